"""Runs ORE on a folder of inputs, and writes its timings and values to `results.json` there."""

import json
import os
import sys
import time
from pathlib import Path

import ORE


def main(folder):
    began = time.perf_counter()
    parameters = ORE.Parameters()
    parameters.fromFile(str(folder / "ore.xml"))
    app = ORE.OREApp(parameters, False)
    app.run()
    nightly = time.perf_counter() - began
    app.closeLog()

    portfolio = app.getAnalytic("NPV").portfolio()
    instruments = {name: portfolio.get(name).instrument() for name in portfolio.ids()}
    settings, reprices = ORE.Settings.instance(), []
    for _ in range(3):
        today = settings.evaluationDate
        for day in (today + 1, today):  # a change of date makes it forget every cached value
            settings.evaluationDate = day
        began = time.perf_counter()
        values = {name: instrument.NPV() for name, instrument in instruments.items()}
        reprices.append(time.perf_counter() - began)
    results = {"nightly": nightly, "reprice": min(reprices), "values": values}
    (folder / "results.json").write_text(json.dumps(results))
    os._exit(0)  # freeing its objects would take minutes


if __name__ == "__main__":
    main(Path(sys.argv[1]))

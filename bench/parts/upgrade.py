"""`db upgrade` on a format 1 book, which the first release's own code makes."""

import compileall
import shutil
import sys
from pathlib import Path

from bench import varied
from bench.figures import show
from bench.rig import Failed, Rig, measured, rig
from bench.varied import MONTH_END, NEXT_DAY, ORDINARY_DAYS

FIRST_RELEASE = "1318434523a9db2690b92e754e31aee01e985a6e"
DAYS = [*ORDINARY_DAYS[-2:], MONTH_END]
LAUNCHER = "import sys\nfrom jobs.commands import main\nsys.exit(main())\n"
TOTALS = """select valuation_date, book, count(*), sum(npv) from valuations
            group by valuation_date, book order by valuation_date, book"""


def time_upgrade(context):
    """`db upgrade` on a varied book that the first release stored."""
    with rig(context.varied_market, _first_release(context.folder / "release")) as old:
        old.run("import", "trades", varied.write(context.folder / "varied.csv", context.trades))
        old.eod(*DAYS)
        old.run("close", "--date", MONTH_END)
        old.overnight()
        before, new = _totals(old), Rig(old.home)
        upgrade = new.run("db", "upgrade")
        show(f"db upgrade, with {len(DAYS)} days stored", upgrade, upgrade.output.strip())
        if _totals(new) != before:
            raise Failed("the upgrade changed the stored values")
        show("the next eod", new.eod(NEXT_DAY))


def _totals(desk):
    return desk.run("sql", TOTALS, "--format", "csv").output


def _first_release(folder):
    """The command that runs it. Python looks for packages beside a script before anywhere else."""
    archive, repository = folder.with_suffix(".zip"), Path(__file__).parents[2]
    git = shutil.which("git") or "git"
    try:
        measured([git, "-C", repository, "archive", "--output", archive, FIRST_RELEASE])
    except Failed as error:
        raise Failed(f"this part needs git and a clone with its whole history: {error}") from None
    shutil.unpack_archive(archive, folder)
    compileall.compile_dir(folder, quiet=1)
    launcher = folder / "launch.py"
    launcher.write_text(LAUNCHER)
    return [sys.executable, launcher]

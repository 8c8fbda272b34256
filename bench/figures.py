"""Prints each figure on a line, with what it is compared with and whether it meets its target."""

from typing import NamedTuple


class OreRates(NamedTuple):
    """In trades a second."""

    nightly: float  # from its files to its reports
    reprice: float  # of instruments that are already built, storing nothing


def show(work, timing, remark=""):
    memory = f"{timing.megabytes:6.0f} MB" if timing.megabytes else " " * 9
    print(f"{work:<42}{timing.seconds:8.3f} s {memory}  {remark}".rstrip(), flush=True)
    return timing


def verdict(target, is_met):
    return f"[target {target}: {'met' if is_met else 'MISSED'}]"


def beside_ore(rate, ore_rates, work, target=None):
    """Our trades a second as a multiple of ORE's at `work`, which is a field of OreRates."""
    if ore_rates is None:
        return f"{rate:,.0f} trades a second (the part `ore` gives the ratio)"
    ratio = rate / getattr(ore_rates, work)
    remark = f"{ratio:.2f} times ORE's {work}"
    return f"{remark} {verdict(f'at least {target}', ratio >= target)}" if target else remark


def multiple_of(timing, base, name, most):
    ratio = timing.seconds / base.seconds
    return f"{ratio:.2f} times {name} {verdict(f'at most {most}', ratio <= most)}"


def over_empty_query(timing, empty, most):
    extra = timing.seconds - empty.seconds
    return f"{extra:+.2f} s over an empty query {verdict(f'at most {most} s', extra <= most)}"

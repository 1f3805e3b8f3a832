from pathlib import Path


def files(folder):
    """All that is in it, hidden or not."""
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


def set_trap(side, what):
    Path("trap").write_text(f"{side} {what}")


def calls():
    """The side and the process of each call of the plugged feature since this was last asked."""
    rows = [tuple(line.split()) for line in Path("calls").read_text().splitlines()]
    Path("calls").unlink()
    return rows

"""`python -m fieldkit.simulate FOLDER` writes the sample survey."""

from __future__ import annotations

import argparse
from pathlib import Path

from fieldkit.domain.errors import FieldkitError
from fieldkit.simulate import SAMPLE_SURVEY, write_survey


def main() -> None:
    parser = argparse.ArgumentParser("python -m fieldkit.simulate", description="Write the synthetic sample survey.")
    parser.add_argument("folder", type=Path, help="a new folder, or one that holds an earlier simulation")
    folder = parser.parse_args().folder
    try:
        simulation = write_survey(folder, SAMPLE_SURVEY)
    except (FieldkitError, OSError) as error:
        parser.exit(1, f"Error: {error}\n")
    print(f"Wrote {len(simulation.quakes)} synthetic earthquakes at {len(simulation.network)} stations to {folder}.")


if __name__ == "__main__":
    main()

"""A run's folder of results, for the command line and for `Run.save` alike."""

from pathlib import Path
from typing import Any

import msgspec

from sparseswarm.errors import InputError
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.recording.foxglove_scene import scene_records
from sparseswarm.recording.part_files import merge
from sparseswarm.recording.run_records import recording_of, records_of
from sparseswarm.recording.topics import PARTS, part_path
from sparseswarm.recording.writer import encoded, write_mcap
from sparseswarm.report.html_page import page_of
from sparseswarm.report.output_files import PAGE, replace
from sparseswarm.run import Run


def claim_folder(folder: Path) -> None:
    """Take a new or empty folder, which no other run can then take. The caller adds the remedy to errors."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: not empty, and results are never overwritten.")
        (folder / PARTS).mkdir()
    except OSError as error:
        raise InputError(f"{folder}: cannot be used ({error.strerror}).") from None


def write_results(folder: Path, evaluation: Evaluation) -> None:
    """The summary, the recording and the report, in a folder that holds the recording's parts."""
    summary = msgspec.json.encode(evaluation.summary)
    (folder / "summary.json").write_bytes(msgspec.json.format(summary) + b"\n")
    merge(folder, scene_records(evaluation.run))
    replace(folder / PAGE, page_of(evaluation).encode())


def summary_of(run: Run) -> dict[str, Any]:
    return msgspec.json.decode(msgspec.json.encode(Evaluation(recording_of(run)).summary))


def save_run(run: Run, folder: Path) -> None:
    try:
        claim_folder(folder)
    except InputError as error:
        raise InputError(f"{error} Give a new folder.") from None
    recording = recording_of(run)
    with part_path(folder, "run").open("xb") as file:
        write_mcap(file, map(encoded, records_of(recording)))
    write_results(folder, Evaluation(recording))

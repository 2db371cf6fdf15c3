"""Finished pieces and results survive whatever stops a benchmark."""

import json
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from vpp_benchmark.case import choose_case
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.folder import PRODUCTS, ResultFolder, publish
from vpp_benchmark.play import play
from vpp_benchmark.runner import Runner
from vpp_cli import main
from vpp_env.data import load_dataset
from vpp_env.errors import InputError
from vpp_env.files import write_atomically
from vpp_env.settings import load_settings


def case_of(scenario=1, data="typical", market="hourly"):
    settings = load_settings(scenario=scenario)
    return choose_case(settings, load_dataset(settings, data), market, days=2)


def benchmark(out, names="random", seeds=(0,), resume=True, **entries):
    case = case_of()
    lineup = build_contenders(case, Request(names, seeds, **entries))
    return play(lineup, ResultFolder(out, case, resume), "", workers=1, progress=False)


@pytest.fixture
def played(monkeypatch):
    """The pieces that were really played."""
    pieces, original = [], Runner.__call__
    monkeypatch.setattr(Runner, "__call__", lambda self, piece: pieces.append(piece) or original(self, piece))
    return pieces


def test_an_interrupted_benchmark_plays_only_the_rest(tmp_path, monkeypatch, played):
    whole = benchmark(tmp_path / "whole").profit("random")
    every_piece, recording = played.copy(), Runner.__call__
    played.clear()

    def interrupted(self, piece):
        if len(played) == 4:
            raise KeyboardInterrupt
        return recording(self, piece)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "__call__", interrupted)
        benchmark(tmp_path / "parts")
    assert (benchmark(tmp_path / "parts").profit("random") == whole).all()
    assert played == every_piece


def test_a_later_stage_plays_only_what_is_new(tmp_path, played):
    first = benchmark(tmp_path, "pso@20")
    played.clear()
    second = benchmark(tmp_path, "pso@20,pso@21", seeds=(0, 1))
    assert {piece[:2] for piece in played} == {("pso@20", 1), ("pso@21", 0), ("pso@21", 1)}
    assert second.rows()[:2] == first.rows()


def test_changed_bids_and_callables_are_never_taken_for_the_old_ones(tmp_path):
    def entries(level):
        sheet = {date: np.full((24, 3), 100 * level) for date in case_of().dates}
        return benchmark(tmp_path, sheet=sheet, policies={"rl": lambda _: np.full(3, level)})

    first, second = entries(0.0), entries(0.5)
    for name in ("bids", "rl"):
        assert (first.profit(name) != second.profit(name)).all()


@pytest.mark.parametrize("damage", [lambda text: text[:100], lambda text: text.replace('"gap":0', '"gap":1')])
def test_a_damaged_piece_is_played_again(tmp_path, played, damage):
    benchmark(tmp_path)
    played.clear()
    piece = min((tmp_path / "pieces").iterdir())
    piece.write_text(damage(piece.read_text()))
    with pytest.warns(UserWarning, match="damaged"):
        benchmark(tmp_path)
    assert len(played) == 1


def test_pieces_from_other_code_are_pointed_out(tmp_path, monkeypatch):
    benchmark(tmp_path)
    assert not any("code" in note for note in benchmark(tmp_path).notes)
    monkeypatch.setattr("vpp_benchmark.folder.source_fingerprint", lambda: "edited")
    assert "6 reused episodes were played before the code last changed." in benchmark(tmp_path).notes


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"scenario": 2}, "settings"), ({"data": "generated"}, "data"), ({"market": "day-ahead"}, "market")],
)
def test_another_case_is_refused(tmp_path, change, cause):
    ResultFolder(tmp_path, case_of(), resume=False).open()
    with pytest.raises(InputError, match=f"differ in {cause};"):
        ResultFolder(tmp_path, case_of(**change), resume=True)


def test_a_folder_of_format_1_resumes_although_settings_were_added(tmp_path, played, monkeypatch):
    monkeypatch.setattr("vpp_benchmark.play.versions", lambda: {"vpp-env": "0.1.0"})
    stored = Path(__file__).with_name("format-1")
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    main(
        [
            *"evaluate --data typical --days 1 --contenders rule,pso@50,plan --workers 1".split(),
            "--resume",
            "--out",
            str(tmp_path),
        ]
    )
    assert [job.contender for job in played] == ["plan"]
    assert (tmp_path / "results.csv").read_text().startswith((stored / "results.csv").read_text())


def test_an_earlier_release_s_episodes_are_played_again_and_its_results_are_kept(tmp_path, played):
    stored = Path(__file__).with_name("format-1")
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    words = "evaluate --data typical --days 1 --contenders rule --workers 1 --resume --out"
    main([*words.split(), str(tmp_path)])
    assert "rule" in [job.contender for job in played]
    assert (tmp_path / "earlier/1/results.csv").read_bytes() == (stored / "results.csv").read_bytes()


def test_results_and_foreign_folders_are_refused(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds results"):
        ResultFolder(tmp_path, case_of(), resume=False)
    with pytest.raises(InputError, match="missing or damaged"):
        ResultFolder(tmp_path, case_of(), resume=True)
    (tmp_path / "benchmark.json").write_text(json.dumps({"format_version": 99, "key": ""}))
    with pytest.raises(InputError, match="format version 99"):
        ResultFolder(tmp_path, case_of(), resume=True)


def test_replaced_results_are_kept(tmp_path):
    folder = ResultFolder(tmp_path, case_of(), resume=False)
    old, new = dict.fromkeys(PRODUCTS, "old"), dict.fromkeys(PRODUCTS, "new")
    assert publish(folder.path, old) is publish(folder.path, old) is None
    kept = publish(folder.path, new)
    assert {path.name: path.read_text() for path in kept.iterdir()} == old
    assert (tmp_path / "results.csv").read_text() == "new"


def test_a_write_that_runs_out_of_room_leaves_the_old_file(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    try:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        with pytest.raises(OSError, match=r"results\.csv"):
            write_atomically(path, "new" * 1000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("results.csv", "old")]

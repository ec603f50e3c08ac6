from dataclasses import replace

import pytest

from pmt.cli import main
from pmt.verification import PROBLEMS, conservative, heat, judge, report


@pytest.mark.parametrize("problem", conservative.PROBLEMS + heat.PROBLEMS, ids=str)
def test_exact_solution(problem):
    verdict = judge(problem)
    assert verdict.passed, (verdict.error, verdict.order)


def test_the_command_prints_orders_and_draws(tmp_path, capsys):
    assert main(["verify", "heat", "m=3", "-o", str(tmp_path)]) == 0
    assert "1 passed, 0 failed" in capsys.readouterr().out
    assert (tmp_path / "heat.png").stat().st_size > 10_000
    assert main(["verify", "no-such-problem"]) == 2


@pytest.mark.parametrize("demand", [{"order": 2.5}, {"tolerance": 1e-9}])
def test_a_missed_order_or_error_fails(demand, monkeypatch, capsys):
    problem = next(p for p in PROBLEMS if p.name == "Cooling law, order in time")
    monkeypatch.setattr(report, "PROBLEMS", [replace(problem, **demand)])
    assert main(["verify", "--no-plots"]) == 3
    assert "FAIL" in capsys.readouterr().out

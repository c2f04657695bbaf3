"""The lessons' tasks, and each claim of their text against its own figure."""

import re

import nbformat
import numpy as np
import pandas as pd
import pytest

import radkit
from radkit import compare, demo, fields, lessons, plots, qc, retrieval
from radkit.lessons.tasks import _TASKS
from radkit.solar import extraterrestrial, solar_zenith
from tests.builders import TAIPEI, clear_network
from tests.conftest import ROOT

LESSONS = sorted((ROOT / "notebooks/lessons").glob("*.ipynb"))
TEXT = "\n".join(cell.source for path in LESSONS for cell in nbformat.read(path, 4).cells)
FUNCTIONS = dict(re.findall(r'lessons.check\("(.*)", (\w+)\)', TEXT))
SOLVED = {"np": np}
exec("\n".join(re.findall(r"```python\n(.*?)```", TEXT, re.S)), SOLVED)


def curves(figure):
    return {
        line.get_label(): np.asarray(line.get_ydata())
        for axes in figure.axes
        for line in axes.lines
    }


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_has_its_parts(path):
    cells = nbformat.read(path, 4).cells
    text = "\n".join(cell.source for cell in cells)
    assert all(part in text for part in ("After this lesson", "<summary>Solution", "## References"))
    assert any("task" in cell.metadata.get("tags", []) for cell in cells)


@pytest.mark.parametrize("task", _TASKS)
def test_the_folded_solution_passes_and_a_near_miss_does_not(task):
    solution = SOLVED[FUNCTIONS[task]]
    assert lessons.check(task, solution)
    assert repr(lessons.check(task, lambda *given: 1.03 * solution(*given))).startswith("Not yet")
    assert repr(lessons.check(task, lambda *_: None)).startswith("Your turn")
    assert "ZeroDivisionError" in repr(lessons.check(task, lambda *_: 1 / 0))


@pytest.mark.parametrize("day", ["2020-01-03", "2020-07-04"])
def test_1_the_curves_are_the_formulas(day):
    network = clear_network(day, 1)
    drawn, number = curves(plots.day_limits(network, TAIPEI, day)), pd.Timestamp(day).day_of_year
    zenith = np.array([solar_zenith(network, minutes).values[0] for minutes in range(5, 60, 10)])
    for name, formula in (
        ("Extraterrestrial irradiance", "top"),
        ("Extremely rare limit", "rare_limit"),
    ):
        np.testing.assert_allclose(drawn[name], SOLVED[formula](zenith, number).mean(axis=0), 0.005)
    at_the_end, mean = (
        drawn["Rare limit, sun at the hour's end"],
        drawn["Extremely rare limit"],
    )
    assert (at_the_end < mean)[14:17].all()
    assert (at_the_end > mean)[7:10].all()
    assert 0.7 < drawn["Measured"][11] / drawn["Extraterrestrial irradiance"][11] < 0.85


def test_1_june_is_brightest_at_the_pole_and_no_limit_sees_dirt():
    table = pd.DataFrame({"lat": np.arange(-90, 91, 5), "lon": 0.0})
    top = extraterrestrial(clear_network("2020-06-21", 1, table=table.assign(utc_offset=0)))
    assert top["lat"][top.sum("time").argmax("station")] == 90
    assert top["lat"][top.max("time").argmax("station")] == 25
    network = clear_network(days=31)
    assert (
        qc.quality_control(network.assign(ghi=0.7 * network["ghi"]), "wang2022")["flag"].isin(
            [0, 7]
        )
    ).all()


def test_2_minutes_are_rounded_and_flicker_hides_it():
    def logged(level):
        return lessons.rounded_minutes(level, flicker=0).legends[0].get_texts()[-1].get_text()[:12]

    assert [logged(level) for level in (83, 84, 249, 251)] == [
        f"Logged: {v}" for v in ("0.00", "0.60", "0.60", "1.20")
    ]
    steady, restless, fine = (
        SOLVED["barrier_share"](demo.logged_hours(*logger)["logged"].to_numpy())
        for logger in ((0.01, 0.05), (0.01, 0.5), (0.0001, 0.15))
    )
    assert steady > 3 * restless
    assert fine == pytest.approx(1 / 60, abs=0.004)


@pytest.fixture(scope="module")
def fault_free():
    return compare.nearest(demo.make_demo(first_year=2013, faults=False).network, "466880", 3)


def test_3_the_drift_hides_in_the_means_and_is_found(fault_free, recwarn):
    faulty = demo.with_gain(fault_free, "466880", 0.8, "2015-09-01", 36, slowly=True)
    drawn = curves(lessons.hidden_drift(fault_free, faulty, "466880"))
    assert not recwarn.list
    assert np.nanmin(drawn["Gain planted"]) == pytest.approx(0.8, abs=0.005)
    assert np.nanmean(np.abs(drawn["Gain found"] - drawn["Gain planted"])) < 0.03
    years = drawn["Without the fault"].reshape(-1, 12)
    assert 0.06 < (years.std(axis=0, ddof=1) / years.mean(axis=0)).mean() < 0.15


@pytest.mark.parametrize(("gain", "months"), [(1.15, 36), (0.5, 4)])
def test_3_what_only_the_diagnosis_finds(fault_free, gain, months):
    flagged = qc.quality_control(demo.with_gain(fault_free, "466880", gain, "2015-09-01", months))
    failed = flagged["tests_failed"].loc["466880", "2015-09-15":"2015-12-15"]
    assert (failed & qc.Check.GAIN > 0).mean() > 0.9
    assert not (failed & qc.Check.CLIMATE_MAXIMUM).any()


def test_4_haze_a_horizon_snow_and_a_low_sun():
    def budget(*settings):
        axes = plots.light_budget(*settings).axes[0]
        return np.array([bar.get_width() for bar in axes.patches[4:]])  # beam, sky, slopes

    clean, hazy = budget(30, 0.1, 0, 0, 0), budget(30, 0.1, 0.4, 0, 0)
    assert clean.sum() - hazy.sum() < 0.35 * (clean[0] - hazy[0])
    open_, blocked = budget(60, 0.1, 0.2, 0, 0), budget(60, 0.1, 0.2, 0, 35)
    assert blocked[:2] == pytest.approx([0, open_[1] * np.cos(np.radians(35)) ** 2])
    assert budget(30, 0.8, 0.2, 0, 0).sum() < 0.1 * clean.sum()
    physical, published = (
        retrieval.sdem(80, 75, 0.6 * np.cos(np.radians(75)), optical_depth=0.3, cloud_factor=name)[
            "cloud_factor"
        ]
        for name in ("physical", "published")
    )
    assert physical == pytest.approx(SOLVED["under_cloud"](1, 0.6, 0.15))
    assert published > 0.9


def test_5_a_crowd_shares_its_weight_and_a_nugget_smooths():
    made_up = {40: 90, 50: 40, 60: 110, 150: -70, 230: 60}
    sharp, smooth = (fields.Variogram("spherical", 150, 1 - nugget, nugget) for nugget in (0, 0.5))
    bars = lessons.variogram_and_weights(sharp, list(made_up), 105).axes[1].patches
    weights = np.array([bar.get_height() for bar in bars])
    assert weights.sum() == pytest.approx(1)
    assert weights[:3].sum() == pytest.approx(weights[3], abs=0.1)
    at_150 = [
        curves(plots.kriging_line(one, made_up))["Kriged"][300].item() for one in (sharp, smooth)
    ]
    assert at_150[0] == pytest.approx(-70)
    assert at_150[1] > -40
    means = curves(lessons.variogram_cloud(demo.make_demo(first_year=2020, faults=False).network))[
        "Mean of the pairs"
    ]
    assert means[0] < 0.7 * means[-1]


def test_6_a_shift_leaves_too_few_bright_hours_and_a_map_corrects_no_timing():
    weather = demo.make_demo(first_year=2014, faults=False)
    raw, truth = (qc.usable(one(weather)) for one in (demo.make_reanalysis, demo.make_reference))
    raw, truth = radkit.on_same_places(raw, truth.thin({"lat": 5, "lon": 3}))
    samples = [
        fields.group_sample(one.where(truth.notnull()), 7, 12)[-200:] for one in (raw, truth)
    ]
    titles = [axes.get_title("left") for axes in lessons.shifted_or_mapped(*samples).axes]
    _, shifted, mapped = (int(re.search(r"(\d+)% bright", title)[1]) for title in titles)
    assert shifted < 3
    assert 7 <= mapped <= 13
    skill = fields.correction_skill(raw, fields.cross_validate_kddm(raw, truth), truth).iloc[0]
    assert skill["w1_after"] < 0.1 * skill["w1_before"]
    assert 0.7 < skill["rmse_after"] / skill["rmse_before"] < 1


def test_7_every_kind_can_be_identified_and_the_truth_is_shown():
    cases = {}
    for number in range(1, 20):
        if len(cases) < 4:
            case = lessons.Mystery(number)
            cases.setdefault(case._kind, case)
    assert len(cases) == 4
    for kind, case in cases.items():
        truth, findings = case.reveal().axes[0].get_title("left").split("\n")
        day = pd.Timestamp(re.search(rf"{kind} from (\S+)", truth)[1])
        assert kind in findings
        assert case.check(kind, day)
        assert "earlier" in repr(case.check(kind, day + pd.Timedelta(days=60)))
        assert not case.check("gain" if kind != "gain" else "clock", day)
        assert "audit_gain" not in case.network

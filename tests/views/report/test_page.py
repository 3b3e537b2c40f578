import json
import re
from contextlib import suppress
from html.parser import HTMLParser
from xml.etree import ElementTree

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpterm.readings.pair_table import Change, PairTable
from bpterm.stats.agreement.paper_tables import DIRECTIONS
from bpterm.stats.agreement.report import build_report
from bpterm.stats.calibration.fit import fit_calibration, rank_models
from bpterm.study.calibrations import load_calibration
from bpterm.views.calibration import fit_blocks, fit_view, ranking_view
from bpterm.views.render.html import page, report_html
from bpterm.views.render.svg import plot_svg
from bpterm.views.render.terminal_plot import Plot
from bpterm.views.report.page import report_blocks, report_sections, report_view
from hal.errors import InputError
from tests.stats.made import ONE_CUFF, people, sound, table, text_of, with_errors, without, words

HOSTILE = '<script>x</script>[red]"\x1b[2J김'
SBP_ONLY = without(people(3), "ref_dbp", "dev_dbp")


def shown(rows, calibration=None):
    return words(text_of(report_view(build_report(table(rows, ONE_CUFF), calibration))))


def assert_finite(summary):
    json.dumps(msgspec.to_builtins(summary, enc_hook=lambda value: value.tolist()), allow_nan=False)


@pytest.mark.parametrize(
    ("rows", "opening"),
    [
        (sound(), "PASS: SBP and DBP meet criteria 1 and 2, on 85 subjects and 255 pairs."),
        (without(sound(), "sex"), "PASS, WITH 1 CAVEAT: SBP and DBP meet"),
        ([row | {"sex": "male"} for row in sound()], "VERDICT WITHHELD: the limits are met on 85 subjects"),
        (people(85, 3, bias=(1, 7)), "FAIL: the limits are missed for DBP"),
        (
            people(5),
            "NOT ENOUGH DATA: 5 of 85 subjects, 20 of 255 pairs. So far the limits are MISSED for SBP and",
        ),
        (
            with_errors([1, 2]),
            "NOT ENOUGH DATA: no subjects named, 2 of 255 pairs. So far the limits are MET",
        ),
        (
            without(people(85, 3, bias=(1, 1)), "dev_dbp"),
            "NOT ENOUGH DATA: a verdict needs both SBP and DBP.",
        ),
        ([], "NOT ENOUGH DATA: no reading has both"),
    ],
)
def test_the_report_leads_with_its_verdict_and_claims_nothing(rows, opening):
    text = shown(rows)
    assert text.startswith(f"Report on made {opening}")
    assert "rests on secondary sources" in text
    assert "claims no conformity" in text


def test_only_a_study_with_transit_times_is_sent_to_calibrate_them():
    references = without(people(3), "dev_sbp", "dev_dbp", "ptt_ms")
    assert "PTT alone" not in shown(references)
    assert "PTT alone" in shown([row | {"ptt_ms": 250.0} for row in references])


def test_the_ieee_row_names_the_limit_that_decided():
    text = shown(people(9, bias=(-7, 0), noise=0))
    assert re.search(r"IEEE \S+ SBP \|mean\| ≤ 5 -7\.0.* DBP A: MAD ≤ 5 0\.0", text)


def test_the_chance_of_passing_says_that_it_leaves_a_calibration_out():
    rows = sound(20)
    assert re.search(
        r"Chance of [a-z ]+ without the calibration",
        shown(rows, fit_calibration(table(rows), "offset").calibration),
    )
    assert "without the calibration" not in shown(rows)


def test_pooling_two_devices_is_not_silent():
    rows = [row | {"method": "monitor" if row["subject"] == "S01" else "ratio"} for row in people(3)]
    assert "pool different devices or methods: monitor, ratio" in shown(rows)
    assert "pool different" not in shown(rows[:4])


def test_only_a_pass_without_caveats_is_green():
    def tone(rows):
        return report_sections(build_report(table(rows, ONE_CUFF)))[0].blocks[1].tone

    lopsided = [row | {"sex": "male"} for row in sound()]
    assert [tone(rows) for rows in (sound(), without(sound(), "sex"), lopsided)] == ["good", "warning", "bad"]


@pytest.mark.parametrize(
    "rows",
    [
        with_errors([3]),
        with_errors([3, 4], "ab"),
        with_errors([3, 4, 9], "aaa"),
        [with_errors([0])[0] | {"subject": name} for name in "aabbcc"],
        [row | {"status": "vented"} for row in people(2)],
        SBP_ONLY,
        without(people(3), "dev_sbp", "dev_dbp"),
        [{"status": "ok", "volume_change_ml": 3.0, "obs1_sbp": 120.5}],
        [{"status": "ok", "subject": way, "direction": way, "duration_s": 20.0} for way in DIRECTIONS],
    ],
)
def test_degenerate_data_give_words_and_nulls(rows):
    report = build_report(table(rows), load_calibration("ptt-peak-pooled"))
    assert_finite(report.summary())
    for text in (text_of(report_view(report)), report_html(report)):
        assert "NOT ENOUGH DATA" in text
        assert not re.search(r"\b(nan|inf|None)\b", text)


CELL = st.none() | st.sampled_from([80.0, 100.0, 100.1, 140.0])
NUMBERS = ("ref_sbp", "dev_sbp", "ref_dbp", "dev_dbp", "obs1_sbp", "obs2_sbp", "ptt_ms", "cal_sbp")
ROW = st.fixed_dictionaries(
    {
        "status": st.just("ok"),
        "subject": st.sampled_from("abcd"),
        "stage": st.sampled_from(["rest", "x", None]),
    }
    | dict.fromkeys(NUMBERS, CELL)
)


@settings(max_examples=15)
@given(st.lists(ROW, min_size=8, max_size=24), st.integers(0, 1))
def test_any_ragged_table_gives_finite_figures_or_a_refusal(rows, per_person):
    report = build_report(table(rows))
    assert_finite(report.summary())
    assert "nan" not in report_html(report)
    with suppress(InputError):
        ranking = rank_models(table(rows), per_person=per_person)
        assert_finite(ranking.summary())
        assert all("nan" not in page(fit_blocks(fit)) for fit in ranking.fits)


def test_no_figure_wraps_at_78_columns():
    rows = people(27, bias=(-25, -18), noise=12)
    fit = fit_calibration(table(rows), "ptt-body-inverse-square", train=14, stage="rest")
    occlusion = fit_calibration(table(rows), "ppg-occlusion", train=14, stage="rest")
    report = build_report(table(rows), occlusion.calibration)
    for view in (
        report_view(report),
        fit_view(fit),
        fit_view(occlusion),
        ranking_view(rank_models(table(rows))),
    ):
        narrow, wide = (
            [line for line in text_of(view, width).splitlines() if "±" in line] for width in (78, 200)
        )
        assert [words(line) for line in narrow] == [words(line) for line in wide] != []


@pytest.mark.parametrize("origin", ["simulated", "replayed"])
def test_made_up_data_are_labelled_in_every_view(origin):
    pairs = table([row | {"origin": origin} for row in people(5)])
    report, fit = build_report(pairs), fit_calibration(pairs, "offset")
    views = report_view(report), fit_view(fit), ranking_view(rank_models(pairs))
    for text in (*map(text_of, views), report_html(report)):
        assert f"{origin.upper()} DATA" in text
    assert report.summary()["origin"] == fit.summary()["origin"] == origin


def test_the_report_says_when_it_scores_the_fitted_subjects():
    rows = people(9)
    assert "on the subjects that it was fitted on" in shown(
        rows, fit_calibration(table(rows), "offset").calibration
    )
    text = shown(rows, fit_calibration(table(rows), "offset", train=5).calibration)
    assert "fitted on 5 of these 9 subjects" in text
    assert "not fitted on: NOT ENOUGH DATA: 4 of 85 subjects" in text


def test_impedance_and_timing_tables_show_their_figures():
    shared = {"status": "device-only", "subject": "A", "dev_sbp": 121.0, "dev_dbp": 80.0}
    down = {"direction": "deflation", "duration_s": 44.0, "peak_mmhg": 200.0, "volume_change_ml": 4.0}
    up = {"direction": "inflation", "duration_s": 26.4, "peak_mmhg": 140.0, "volume_change_ml": 5.0}
    text = shown([shared | down, shared | up])
    assert "A 4.000 A 5.000 Mean 4.500 SD 0.707" in text
    assert "0.60 of the time, over 1 subject." in text
    assert "A 44.0 26.4 200 140 121/80 121/80" in text


def test_a_model_that_gains_nothing_is_called_so():
    rows = [row | {"dev_sbp": row["ref_sbp"] - (9 if row["subject"] < "S03" else 0)} for row in people(3)]
    assert "SBP: NOT SHOWN TO BE BETTER" in text_of(fit_view(fit_calibration(table(rows), "offset")))
    assert "SBP: NO BETTER than the other subjects' mean pressure" in words(
        text_of(fit_view(fit_calibration(table(people()), "ptt-linear")))
    )
    assert "SBP: better than every baseline" in text_of(fit_view(fit_calibration(table(people()), "offset")))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text_and_the_page_needs_nothing_else():
    rows = [row | {"stage": HOSTILE, "cuff_size": HOSTILE} for row in people(3)]
    rows[0] |= dict.fromkeys(("status", "reason", "subject", "place"), HOSTILE)
    for index, row in enumerate(rows):
        heard = {
            "obs1_sbp": 120.0,
            "obs2_sbp": 122.0,
            "obs1_name": HOSTILE,
            "time": f"2024-01-0{1 + index % 3}",
        }
        row |= heard | {"protocol": HOSTILE + "ab"[index % 2]}
    change = Change(*[HOSTILE] * 8)
    report = build_report(PairTable(HOSTILE, rows, [HOSTILE], changes=[change]))
    spelt_out = HOSTILE.replace("\x1b", r"\x1b")
    terminal, found = text_of(report_view(report), 200), Page(report_html(report))
    for text in (terminal, found.text):
        assert text.count(spelt_out) >= 8
        assert "\x1b" not in text
    assert found.tags.count("svg") == 11
    assert not {"script", "link", "img"} & set(found.tags)
    assert not {"src", "href"} & found.attributes


def plots(rows, cuffs=None):
    return {
        block.title: block
        for block in report_blocks(build_report(table(rows, cuffs)))
        if isinstance(block, Plot)
    }


def circles(plot):
    marks = ElementTree.fromstring(plot_svg(plot)).iter("{http://www.w3.org/2000/svg}circle")
    return [tuple(float(mark.get(name)) for name in ("cx", "cy", "r")) for mark in marks]


def test_svg_puts_points_and_limits_where_they_belong():
    plot = plots(without(with_errors([-4, 0, 4]), "dev_dbp"))["SBP: limits of agreement"]
    heights = [y for _, y, _ in circles(plot)]
    mean, lower, upper = (float(y) for y in re.findall(r'M52 ([\d.]+)H428" stroke="#333"', plot_svg(plot)))
    assert lower > heights[0] > heights[1] == mean > heights[2] > upper
    assert (lower - mean) / (heights[0] - mean) == pytest.approx(1.96, abs=0.01)


def test_the_standardized_plot_weighs_coincident_points_and_keeps_far_ones_at_its_edge():
    def pairs(count, reference, device):
        return [{"status": "ok", "ref_sbp": reference, "dev_sbp": device}] * count

    plot = plots(pairs(1, 60.0, 20.0) + pairs(9, 135.0, 135.0) + pairs(4, 200.0, 250.0))[
        "SBP: standardized Bland-Altman"
    ]
    assert circles(plot) == [(52, 266, 2.3), (240, 155, 6.9), (428, 44, 4.6)]
    assert (plot.x_range, plot.y_range) == ((80, 190), (-30, 30))
    assert [rule.at for rule in plot.rules] == [-15, -10, -5, 0, 5, 10, 15, 100, 140, 160]
    assert re.search("─9─", text_of(plot))


def test_the_plot_against_arms_marks_each_cuffs_limits():
    plot = plots(sound(10), {"M": (22, 32), "L": (32, 42)})["DBP: error by arm circumference"]
    assert [rule.at for rule in plot.rules if rule.axis == "x"] == [22, 32, 42]


def test_what_a_table_does_not_say_is_shown_as_not_known():
    text = shown(with_errors([1, 2, 3], "abc"))
    for item in ("Dates", "Device: maker", "Reference: calibrated", "Recruited", "Age (years) 0"):
        assert f"{item} not known" in text
    assert "Corrections ── Not known" in text


def test_every_correction_is_listed_with_both_values():
    change = Change("2024-03-01T10:15:59+01:00", None, "S02", "S02-1", "device", "131/80", "113/80", "typo")
    text = words(text_of(report_view(build_report(table(sound(3), changes=[change])))))
    assert "the report lists 1 change" in text
    assert "2024-03-01 10:15 not known S02 device 131/80 113/80 typo" in text

"""Correct pipelines for `mutants.py` to break. They are model-written.

Each function is the exact statistic of a pipeline that then adds Laplace noise to every entry, at
the scale of its sensitivity. Upper-case names are its settings.
"""

import datetime
from collections import Counter

import numpy as np
import pandas as pd

BRACKETS = [(0, 18_000), (18_000, 45_500), (45_500, 120_000), (120_000, 200_001)]
LIMITS = {"low": -20, "high": 80}
REGIONS = {"north": ["NO", "SE", "FI"], "south": ["IT", "ES", "GR"], "west": ["FR", "IE", "PT"]}
QUARTERS = ["2024-01-01", "2024-04-01", "2024-07-01", "2024-10-01", "2025-01-01"]
ROWS_A_USER = 3
MOST_COST = 25


def income_brackets(incomes):
    return [sum(1 for x in incomes if low <= x < high) for low, high in BRACKETS]


def age_groups(ages):
    x = np.array(ages, dtype=int)
    return [(x < 18).sum(), ((x >= 18) & (x < 67)).sum(), (x >= 67).sum()]


def computed_bins(incomes):
    edges = np.linspace(0, 200_000, 9)
    x = np.array(incomes, dtype=float)
    return [((x >= edges[i]) & (x < edges[i + 1])).sum() for i in range(8)]


def clipped_sum(readings):
    return [sum(max(LIMITS["low"], min(x, LIMITS["high"])) for x in readings)]


def filtered_sum(incomes):
    total = 0
    for x in incomes:
        if x > 150_000:
            continue
        total += 1 if x < 70_000 else 2
    return [total, sum(1 for x in incomes if x < 70_000 or x > 150_000)]


def by_quarter(days):
    starts = [datetime.date.fromisoformat(text) for text in QUARTERS]
    return [sum(starts[q] <= day < starts[q + 1] for day in days) for q in range(4)]


def by_weekday(days):
    weekend = sum(1 for day in days if day.weekday() >= 5 and day.day < 29)
    return [weekend, sum(1 for day in days if day.weekday() < 5 or day.day >= 29)]


def by_region(people):
    adults = Counter(country for country, age in people if age >= 21)
    young = sum(1 for country, age in people if age < 21 and country != "GR")
    return [sum(adults[c] for c in members) for members in REGIONS.values()] + [young]


def two_conditions(people):
    pensioners = sum(1 for country, age in people if country == "SE" and age >= 63)
    others = sum(1 for country, age in people if country != "SE" or age < 63)
    return [pensioners, others]


def distinct_users(frame):
    return [frame["user"].nunique()]


def bounded_rows(frame):
    kept = frame[frame.groupby("user").cumcount() < ROWS_A_USER]
    return [kept["cost"].clip(0, MOST_COST).sum()]


def user_totals(frame):
    totals = frame.groupby("user")["cost"].sum()
    return [totals.clip(0, 60).sum()]


def first_visits(frame):
    first = frame.drop_duplicates(["user"])
    return [(first["cost"] <= 40).sum(), (first["cost"] > 40).sum()]


def heavy_users(frame):
    sessions = frame.groupby("user")["session"].nunique()
    return [(sessions < 4).sum(), (sessions >= 4).sum()]


def cost_bands(frame):
    largest = frame.groupby("user")["cost"].max()
    bands = pd.Series(largest).between(0, 32).sum(), pd.Series(largest).between(33, 100).sum()
    return list(bands)

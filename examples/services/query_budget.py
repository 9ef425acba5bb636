"""A service that answers range counts until its budget is spent, audited over sequences of queries.

Its accountant charges ranges that share no age only once. The faulty one compares a new range with
the last one alone, so it fails only where a query returns to an earlier range.
"""

from hypothesis import strategies as st

import dpcheck

QUERY_EPSILON = 1.0
QUERIES_AN_AGE = 1


class Service:
    def __init__(self, ages, rng):
        self.ages, self.rng, self.answered = ages, rng, []

    def earlier(self):
        return self.answered

    def count(self, low, high):
        """The noisy number of people from `low` to `high`, or None if the budget forbids it."""
        overlaps = sum(low <= end and start <= high for start, end in self.earlier())
        if overlaps >= QUERIES_AN_AGE:
            return None
        self.answered.append((low, high))
        exact = sum(low <= age <= high for age in self.ages)
        return exact + self.rng.laplace(0, 1 / QUERY_EPSILON)


class ForgetfulService(Service):
    def earlier(self):
        return self.answered[-1:]


def session(ages, queries, rng, service):
    """Each call starts a service of its own, so the output is all that one client sees."""
    started = service(ages, rng)
    return [started.count(low, low + width) for low, width in queries]


QUERIES = st.lists(st.tuples(st.integers(0, 99), st.integers(0, 20)), max_size=8)
DOMAIN = dpcheck.Datasets(st.integers(0, 99), max_size=5, public={"queries": QUERIES})
CLAIM = {"epsilon": QUERY_EPSILON * QUERIES_AN_AGE, "domain": DOMAIN}

if __name__ == "__main__":
    for service, expected in ((ForgetfulService, "violation"), (Service, "not_refuted")):
        result = dpcheck.audit(
            session, args={"service": service}, samples=200_000, float_bits=False, **CLAIM
        )
        print(result)
        assert result.verdict == expected

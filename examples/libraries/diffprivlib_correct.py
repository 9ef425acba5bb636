"""diffprivlib 0.6.6: four mechanisms that keep their claim."""

from diffprivlib.mechanisms import Binary, Exponential, Geometric, PermuteAndFlip

from dpcheck import Pairs, Vectors, audit

geometric, binary = Geometric(epsilon=1), Binary(epsilon=1, value0="no", value1="yes")


def choose(kind):
    return lambda x: kind(epsilon=1, sensitivity=1, utility=x.tolist()).randomise()


for name, mechanism, domain in [
    ("Geometric", lambda x: geometric.randomise(int(x[0])), Vectors(1)),
    ("Binary", binary.randomise, Pairs([("no", "yes")])),
    ("Exponential", choose(Exponential), Vectors(3, differ="all")),
    ("PermuteAndFlip", choose(PermuteAndFlip), Vectors(3, differ="all")),
]:
    result = audit(mechanism, epsilon=1, domain=domain, seconds=20)
    print(name, result, sep="\n")
    assert result.verdict == "not_refuted"

"""What a verdict on accuracy trusts, beside `failure_rates.py` and the sampler."""

"""Set tsee's findings for the RTS Index beside those of the paper on SVD-based filters.

data/README.md says where to get the prices, and docs/tee-papers.md discusses the outcome.
"""

import argparse

import pandas as pd

import tsee

PAPER = [0.0978, 0.1204, 0.8657, -0.0041, 1e-6, 8e-6]

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("prices", help='a file of daily closes, or "rtsi" to fetch them')
parser.add_argument("--figure", help="where to save the figure, such as rtsi.pdf")
parser.add_argument(
    "--reference", action="store_true", help="fit by the paper's SVD filter, in some minutes"
)
arguments = parser.parse_args()

prices = tsee.load_prices(arguments.prices, start="1997-10-01", end="2017-10-01")
model = tsee.TEEModel(tsee.log_returns(prices).rename("RTSI"))
res = tsee.reference.fit(model, "svd", score="numerical") if arguments.reference else model.fit()
print(f"{res.nobs} returns, {prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}")
print("The paper has 1997-10-01 to 2017-10-01.\n")

table = pd.DataFrame({"paper": PAPER, "tsee": res.params, "std err": res.bse})
print(table.to_string(float_format="{:.3g}".format))
print(f"\nLog-likelihood: {res.llf:.2f}, and {model.loglike(PAPER):.2f} at the paper's estimates.")

print("\nThe paper: inefficient until February 2016, the band touching zero in 2012-2014. tsee:")
print(res.efficiency_periods().to_string(index=False))
print(f"\n{res.verdict(reps=1999, rng=0)}\n")
print(
    res.compare_periods(["2012-10", "2016-02"]).to_string(index=False, float_format="{:.3f}".format)
)

if arguments.figure:
    res.plot_verdict(reps=1999, rng=0).savefig(arguments.figure)

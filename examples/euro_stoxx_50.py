"""Set tsee's findings for the EURO STOXX 50 beside those of the paper on UD-based filters.

data/README.md says where to get the prices, and docs/tee-papers.md discusses the outcome.
"""

import argparse

import tsee

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("prices", help="a file of daily closes")
parser.add_argument("--figure", help="where to save the figure, such as stoxx.pdf")
parser.add_argument(
    "--reference", action="store_true", help="fit by the paper's UD filter, which takes a minute"
)
arguments = parser.parse_args()

prices = tsee.load_prices(arguments.prices, start="1998-02-01", end="2017-12-30")
model = tsee.TEEModel(tsee.log_returns(prices).rename("EURO STOXX 50"))
res = tsee.reference.fit(model, "ud", score="analytic") if arguments.reference else model.fit()
print(res.summary())

first = res.beta_band().iloc[0]
print("\nThe paper, for 1998-02-01 to 2017-12-30: beta1 starts at 0.07, its band at 0.006.")
print(f"tsee: beta1 starts at {first['estimate']:.3f}, its band at {first['lower']:.3f}.")
print("The paper finds the market efficient from December 1998 on; tsee's periods are above.")
print(f"\n{res.verdict(reps=1999, rng=0)}\n")
print(res.compare_periods(["1998-12"]).to_string(index=False, float_format="{:.3f}".format))

if arguments.figure:
    res.plot_verdict(reps=1999, rng=0).savefig(arguments.figure)

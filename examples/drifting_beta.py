"""The NASDAQ's beta on the S&P 500, as a drifting regression with GARCH and Student-t errors."""

import argparse

import matplotlib.pyplot as plt

import tsee

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--figure", default="drifting_beta.png", help="where to save the figure")
arguments = parser.parse_args()

nasdaq, market = (tsee.log_returns(tsee.load_prices(name)) for name in ("nasdaq", "sp500"))
res = tsee.TEEModel(
    nasdaq, lags=0, exog_drift=market.rename("sp500"), dist="t", in_mean=False
).fit()
print(res.summary(title="The NASDAQ on the S&P 500"))
band = res.beta_band("sp500", method="averaged")
rolling = nasdaq.rolling(250).cov(market) / market.rolling(250).var()

figure, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
axes.axhline(1.0, color="0.6", linewidth=0.8)
axes.plot(band["estimate"], label="Smoothed beta, with its pointwise band")
axes.fill_between(band.index, band["lower"], band["upper"], alpha=0.2, linewidth=0)
axes.plot(rolling, color="0.25", linestyle="--", linewidth=1, label="Least squares, last 250 days")
axes.set(title="Beta of the NASDAQ Composite on the S&P 500", ylabel="beta")
axes.margins(x=0)
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig(arguments.figure, dpi=120)
print(f"\nWrote {arguments.figure}")

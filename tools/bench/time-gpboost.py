"""Times GPBoost's fit and prediction. Arguments: a CSV of the design, and the solver."""

import sys
import time

import gpboost
import numpy
import pandas


def main(path: str, solver: str) -> None:
    table = pandas.read_csv(path)
    test = table["held_out"].to_numpy() == 1
    sites = table[["x", "y"]].to_numpy()
    design = table.drop(columns=["x", "y", "held_out", "response"]).to_numpy()
    response = table["response"].to_numpy()
    start = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=sites[~test], cov_function="exponential", likelihood="bernoulli_logit",
        gp_approx="vecchia", num_neighbors=20, matrix_inversion_method=solver,
    )
    model.fit(y=response[~test], X=design[~test])
    mean = model.predict(gp_coords_pred=sites[test], X_pred=design[test], predict_response=True)["mu"]
    seconds = time.perf_counter() - start
    print(seconds, -numpy.mean(numpy.log(numpy.where(response[test] == 1, mean, 1 - mean))))


main(*sys.argv[1:])

"""Prints the seconds of GPBoost's fit and prediction. Arguments: a CSV of the design, the
likelihood, the solver and the number of neighbours."""

import sys
import time

import gpboost
import pandas


def main(path: str, likelihood: str, solver: str, neighbours: str) -> None:
    table = pandas.read_csv(path)
    is_new = table["is_new"].to_numpy()
    sites = table[["x", "y"]].to_numpy()
    design = table.drop(columns=["x", "y", "is_new", "response"]).to_numpy()
    response = table["response"].to_numpy()
    start = time.perf_counter()
    model = gpboost.GPModel(
        gp_coords=sites[~is_new], cov_function="exponential", likelihood=likelihood,
        gp_approx="vecchia", num_neighbors=int(neighbours), matrix_inversion_method=solver,
    )
    model.fit(y=response[~is_new], X=design[~is_new])
    if is_new.any():
        model.predict(gp_coords_pred=sites[is_new], X_pred=design[is_new], predict_response=True)
    print(time.perf_counter() - start)


main(*sys.argv[1:])

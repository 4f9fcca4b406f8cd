# Written by tools/make-wrappers.R from src/rust/src/.

core_graph_census <- function(links) {
  enter_core(environment(), function(runner) {
    .Call(wrap__graph_census, links, runner)
  })
}

core_touching_polygons <- function(vertices, rings, areas, tolerance, needs_border) {
  enter_core(environment(), function(runner) {
    .Call(wrap__touching_polygons, vertices, rings, areas, tolerance, needs_border, runner)
  })
}

core_areal_innovations <- function(links, is_simultaneous, dependence, effects) {
  enter_core(environment(), function(runner) {
    .Call(wrap__areal_innovations, links, is_simultaneous, dependence, effects, runner)
  })
}

core_areal_pilot <- function(links, effects) {
  enter_core(environment(), function(runner) {
    .Call(wrap__areal_pilot, links, effects, runner)
  })
}

core_areal_widening <- function(links, fields) {
  enter_core(environment(), function(runner) {
    .Call(wrap__areal_widening, links, fields, runner)
  })
}

core_boost <- function(data, blocks, steps, rate) {
  enter_core(environment(), function(runner) {
    .Call(wrap__boost, data, blocks, steps, rate, runner)
  })
}

core_lag_sums <- function(cells, cellsize, signals, classes, permutations) {
  enter_core(environment(), function(runner) {
    .Call(wrap__lag_sums, cells, cellsize, signals, classes, permutations, runner)
  })
}

core_pair_sums <- function(sites, values, classes, permutations) {
  enter_core(environment(), function(runner) {
    .Call(wrap__pair_sums, sites, values, classes, permutations, runner)
  })
}

core_step_sums <- function(links, values, classes, permutations) {
  enter_core(environment(), function(runner) {
    .Call(wrap__step_sums, links, values, classes, permutations, runner)
  })
}

core_variogram <- function(sites, values, classes) {
  enter_core(environment(), function(runner) {
    .Call(wrap__variogram, sites, values, classes, runner)
  })
}

core_moran_sums <- function(sites, values, radius, row_standardised, permutations) {
  enter_core(environment(), function(runner) {
    .Call(wrap__moran_sums, sites, values, radius, row_standardised, permutations, runner)
  })
}

core_areal_moran_sums <- function(links, values, row_standardised, permutations) {
  enter_core(environment(), function(runner) {
    .Call(wrap__areal_moran_sums, links, values, row_standardised, permutations, runner)
  })
}

core_nearest_sites <- function(sites, targets, rank) {
  enter_core(environment(), function(runner) {
    .Call(wrap__nearest_sites, sites, targets, rank, runner)
  })
}

core_gee_fit <- function(data, cells, working, whiten) {
  enter_core(environment(), function(runner) {
    .Call(wrap__gee_fit, data, cells, working, whiten, runner)
  })
}

core_spread_values <- function(values, cells, alpha) {
  enter_core(environment(), function(runner) {
    .Call(wrap__spread_values, values, cells, alpha, runner)
  })
}

core_geostat_fit <- function(data, candidates, settings, earlier) {
  enter_core(environment(), function(runner) {
    .Call(wrap__geostat_fit, data, candidates, settings, earlier, runner)
  })
}

core_geostat_intervals <- function(data, settings, fitted, ties, requests, quantile) {
  enter_core(environment(), function(runner) {
    .Call(wrap__geostat_intervals, data, settings, fitted, ties, requests, quantile, runner)
  })
}

core_krige <- function(data, covariance, new) {
  enter_core(environment(), function(runner) {
    .Call(wrap__krige, data, covariance, new, runner)
  })
}

core_innovations <- function(sites, covariance, residuals, weights) {
  enter_core(environment(), function(runner) {
    .Call(wrap__innovations, sites, covariance, residuals, weights, runner)
  })
}

core_correlations <- function(shape, parameters, distances) {
  enter_core(environment(), function(runner) {
    .Call(wrap__correlations, shape, parameters, distances, runner)
  })
}

core_practical_range <- function(shape, parameters) {
  enter_core(environment(), function(runner) {
    .Call(wrap__practical_range, shape, parameters, runner)
  })
}

core_latent_fit <- function(data, penalised, settings) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_fit, data, penalised, settings, runner)
  })
}

core_latent_intervals <- function(data, penalised, settings, ridge, requests, quantile) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_intervals, data, penalised, settings, ridge, requests, quantile, runner)
  })
}

core_latent_values <- function(penalised, coefficients, new) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_values, penalised, coefficients, new, runner)
  })
}

core_latent_variances <- function(data, penalised, ridge, new, wanted) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_variances, data, penalised, ridge, new, wanted, runner)
  })
}

core_latent_deviations <- function(data, penalised, ridge, new, count, seed) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_deviations, data, penalised, ridge, new, count, seed, runner)
  })
}

core_latent_prior_draws <- function(penalised, rows, count, seed) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_prior_draws, penalised, rows, count, seed, runner)
  })
}

core_latent_sum_variances <- function(data, penalised, ridge, new, sums) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_sum_variances, data, penalised, ridge, new, sums, runner)
  })
}

core_latent_response <- function(data, penalised, ridge) {
  enter_core(environment(), function(runner) {
    .Call(wrap__latent_response, data, penalised, ridge, runner)
  })
}

core_log_predictives <- function(family, y, trials, precisions, eta, variance) {
  enter_core(environment(), function(runner) {
    .Call(wrap__log_predictives, family, y, trials, precisions, eta, variance, runner)
  })
}

core_log_densities <- function(family, y, eta) {
  enter_core(environment(), function(runner) {
    .Call(wrap__log_densities, family, y, eta, runner)
  })
}

core_lattice_axes <- function(xy) {
  enter_core(environment(), function(runner) {
    .Call(wrap__lattice_axes, xy, runner)
  })
}

core_lattice_cells <- function(xy, origin, cellsize) {
  enter_core(environment(), function(runner) {
    .Call(wrap__lattice_cells, xy, origin, cellsize, runner)
  })
}

core_lattice_census <- function(cells) {
  enter_core(environment(), function(runner) {
    .Call(wrap__lattice_census, cells, runner)
  })
}

core_response_moments <- function(link, eta, variance) {
  enter_core(environment(), function(runner) {
    .Call(wrap__response_moments, link, eta, variance, runner)
  })
}

core_matching_centres <- function(link, eta, variance, other) {
  enter_core(environment(), function(runner) {
    .Call(wrap__matching_centres, link, eta, variance, other, runner)
  })
}

core_calibrating_shifts <- function(survey, effect, variance) {
  enter_core(environment(), function(runner) {
    .Call(wrap__calibrating_shifts, survey, effect, variance, runner)
  })
}

core_left_out_predictors <- function(survey) {
  enter_core(environment(), function(runner) {
    .Call(wrap__left_out_predictors, survey, runner)
  })
}

core_simulate_lattice <- function(sides, rho, family, beta, seed) {
  enter_core(environment(), function(runner) {
    .Call(wrap__simulate_lattice, sides, rho, family, beta, seed, runner)
  })
}

core_simulate_field <- function(sites, shape, parameters, neighbours, count, seed) {
  enter_core(environment(), function(runner) {
    .Call(wrap__simulate_field, sites, shape, parameters, neighbours, count, seed, runner)
  })
}

core_simulate_responses <- function(family, eta, precisions, seed) {
  enter_core(environment(), function(runner) {
    .Call(wrap__simulate_responses, family, eta, precisions, seed, runner)
  })
}

core_grf_knots <- function(sites, candidates, count, range) {
  enter_core(environment(), function(runner) {
    .Call(wrap__grf_knots, sites, candidates, count, range, runner)
  })
}

core_spline_moments <- function(curve, values, by) {
  enter_core(environment(), function(runner) {
    .Call(wrap__spline_moments, curve, values, by, runner)
  })
}

core_covariance_root <- function(effects, values) {
  enter_core(environment(), function(runner) {
    .Call(wrap__covariance_root, effects, values, runner)
  })
}

core_wavelet_analysis <- function(x, wavelet, levels, method) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wavelet_analysis, x, wavelet, levels, method, runner)
  })
}

core_wavelet_synthesis <- function(bands, wavelet) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wavelet_synthesis, bands, wavelet, runner)
  })
}

core_wavelet_products <- function(first, second, wavelet, levels, method) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wavelet_products, first, second, wavelet, levels, method, runner)
  })
}

core_wrm_fixed <- function(data, cells, filter, start, fit_smooth_parts, robust) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wrm_fixed, data, cells, filter, start, fit_smooth_parts, robust, runner)
  })
}

core_wrm_adaptive <- function(data, cells, control) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wrm_adaptive, data, cells, control, runner)
  })
}

core_wrm_fixed_each <- function(data, responses, cells, filter) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wrm_fixed_each, data, responses, cells, filter, runner)
  })
}

core_wrm_adaptive_each <- function(data, responses, cells, control) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wrm_adaptive_each, data, responses, cells, control, runner)
  })
}

core_wrm_subsets <- function(data, subsets, cells, filter) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wrm_subsets, data, subsets, cells, filter, runner)
  })
}

core_wrm_smooth <- function(values, cells, filter) {
  enter_core(environment(), function(runner) {
    .Call(wrap__wrm_smooth, values, cells, filter, runner)
  })
}

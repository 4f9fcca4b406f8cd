# The settings of WRM(), and the two conventions as values of them.

wrm_convention <- function(convention) {
  if (is.numeric(convention)) {
    convention <- as.character(convention)
  }
  name <- check_choice(convention, "convention", c("2008", "spind"))
  spind <- name == "spind"
  list(
    name = name,
    spind = spind,
    # The square is `stretch` times as wide as the range of the cells plus `ends`.
    stretch = if (spind) 1 else 1.5,
    ends = if (spind) 1 else 0,
    first_lag = if (spind) 0 else 1
  )
}

check_level <- function(level) {
  if (identical(level, "auto")) {
    return(level)
  }
  if (!is_number(level) || level < 0 || level != round(level)) {
    abort(
      "`level` must be \"auto\" or a whole number, 0 or more; it is ", describe_value(level), "."
    )
  }
  as.double(level)
}

# Classes of lags of one width. Those from 0 hold their upper ends, and others their lower.
even_lags <- function(first, width, count) {
  list(breaks = first + 0:count * width, closed_above = first == 0)
}

lag_classes <- function(given) {
  first <- check_number(given$lim1, "moran.params$lim1", 0)
  even_lags(first, check_positive(given$increment, "moran.params$increment"), 10)
}

wrm_settings <- function(rules, level, wavelet, wtrafo, pad, control, moran.params) {
  pad <- check_settings(pad, "pad", list(padform = 0, padzone = 1))
  control <- check_settings(control, "control", list(eps = 1e-6, denom.eps = 1e-20, itmax = 200))
  lags <- check_settings(moran.params, "moran.params", list(lim1 = rules$first_lag, increment = 1))
  settings <- list(
    rules = rules,
    level = check_level(level),
    wavelet = check_wavelet(wavelet, "wavelet"),
    method = check_choice(wtrafo, "wtrafo", c("dwt", "modwt")),
    padform = check_number(pad$padform, "pad$padform", 0, 2, whole = TRUE),
    padzone = check_number(pad$padzone, "pad$padzone", 1, 16),
    eps = check_positive(control$eps, "control$eps"),
    itmax = check_number(control$itmax, "control$itmax", 1, whole = TRUE),
    lags = lag_classes(lags),
    given = list(pad = pad, control = control, moran.params = lags)
  )
  shaped <- c(
    wavelet = settings$wavelet != "haar", pad = settings$padform != 0 || settings$padzone != 1
  )
  if (settings$level == "auto") {
    warn_of_unused(shaped, "level = \"auto\" uses Haar scales and no padding.")
  }
  settings
}

# The `side` of the padded square, and the zero-based `origin` of the lattice on it.
wrm_square <- function(extent, settings, ends = settings$rules$ends) {
  rules <- settings$rules
  wanted <- rules$stretch * settings$padzone * (max(extent) - 1 + rules$ends)
  side <- 2^ceiling(log2(max(wanted, extent)))
  if (2^settings$level > side) {
    abort(
      "`level` is too high: a lattice of ", extent[1L], " x ", extent[2L], " cells allows at most ",
      log2(side), "."
    )
  }
  if (settings$padform != 0 && side^2 > max_lattice_cells) {
    abort(
      "Mean and mirror padding fill the whole square of side ", side, ", and the limit is 250 ",
      "million cells. Use pad = list(padform = 0).",
      kind = "limit"
    )
  }
  list(side = side, origin = trunc((side - (extent - 1 + ends)) / 2))
}

core_control <- function(settings) list(tolerance = settings$eps, max_iterations = settings$itmax)

core_filter <- function(lattice, settings, square = wrm_square(lattice$extent, settings)) {
  levels <- settings$band %||% list(finer = 0, coarser = if (settings$level > 0) settings$level)
  c(list(levels = levels), settings[c("wavelet", "method")], list(
    padding = c("zero", "mean", "mirror")[settings$padform + 1],
    placement = square,
    control = core_control(settings),
    may_hold_intercept = FALSE
  ))
}

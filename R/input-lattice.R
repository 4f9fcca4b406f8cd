# Finds the lattice on which coordinates lie.

max_lattice_cells <- 250e6

# The step between the distinct values of an axis: NA if it has one value, NULL if it has no step.
axis_step <- function(values) {
  values <- sort(unique(values))
  gaps <- diff(values)
  gaps <- gaps[gaps > min(1e-9 * max(abs(values)), 1e-4 * max(gaps, 0))]
  if (!length(gaps)) {
    return(NA_real_)
  }
  # Rounded coordinates blur single gaps, so the step is refined on ever longer ones.
  step <- min(gaps)
  for (longest in 4^(0:15)) {
    counts <- round(gaps / step)
    short <- counts <= longest
    step <- sum(gaps[short]) / sum(counts[short])
  }
  drift <- cumsum(c(0, gaps / step - counts))
  if (diff(range(drift)) <= 0.2) step else if (all(values == round(values))) 1
}

# The cell size along x and y, or NULL if the points form no lattice.
detect_cellsize <- function(xy) {
  steps <- c(axis_step(xy[, 1L]), axis_step(xy[, 2L]))
  if (length(steps) == 2L && !all(is.na(steps))) {
    replace(steps, is.na(steps), steps[!is.na(steps)][1L])
  }
}

check_cellsize <- function(cellsize) {
  if (!is.numeric(cellsize) || !length(cellsize) %in% 1:2 || !all(is.finite(cellsize) & cellsize > 0)) {
    abort("`cellsize` must be one positive number, or two for x and y.")
  }
  rep_len(as.double(cellsize), 2L)
}

# Zero-based cell numbers. Snapping puts the cell centres where the points gather.
axis_cells <- function(values, step, snap) {
  position <- (values - min(values)) / step
  if (!snap) {
    return(trunc(position + 0.5))
  }
  centre <- atan2(mean(sinpi(2 * position)), mean(cospi(2 * position))) / (2 * pi)
  cells <- floor(position - centre + 0.5)
  cells - min(cells)
}

lattice_advice <- paste(
  "If the points are meant to lie on a grid, give its `cellsize`;",
  "for scattered points use smooth_glm() or geostat_lm()."
)

refuse_huge_lattice <- function(xy, extent, rows) {
  axis <- which.max(extent)
  outlier <- which.max(abs(xy[, axis] - stats::median(xy[, axis])))
  abort(
    "The lattice would span ", with_commas(extent[1L]), " x ", with_commas(extent[2L]),
    " cells, and the limit is 250 million. The most outlying coordinate is ", c("x", "y")[axis],
    " = ", format(xy[outlier, axis], scientific = FALSE), " in row ", rows[outlier],
    ": correct it if it is a mistake. ", lattice_advice,
    kind = "limit"
  )
}

# The `column` and `row` of each point, with `cellsize` and `extent`.
lattice_cells <- function(xy, cellsize = NULL, rows = seq_len(nrow(xy))) {
  snap <- !is.null(cellsize)
  cellsize <- if (snap) check_cellsize(cellsize) else detect_cellsize(xy)
  if (is.null(cellsize)) {
    check_spread(xy)
    abort("The coordinates form no regular lattice. ", lattice_advice)
  }
  cells <- lapply(1:2, function(k) axis_cells(xy[, k], cellsize[k], snap))
  extent <- vapply(cells, max, 0) + 1
  if (prod(extent) > max_lattice_cells) {
    refuse_huge_lattice(xy, extent, rows)
  }
  list(
    column = as.integer(cells[[1L]]), row = as.integer(cells[[2L]]),
    cellsize = cellsize, extent = extent
  )
}

describe_cellsize <- function(cellsize) paste(signif(cellsize, 6L), collapse = " x ")

# A wavelet filter needs one row to a cell, and cells that touch.
check_lattice <- function(lattice, rows) {
  census <- core("lattice_census", lattice[c("column", "row")])
  n <- length(lattice$row)
  if (census$first_repeat > 0) {
    key <- lattice$row * lattice$extent[1L] + lattice$column
    abort(
      "Two rows lie in one cell: ", name_rows(rows[key == key[census$first_repeat]]), " (",
      sum(duplicated(key)), " repeated in all, at cell size ", describe_cellsize(lattice$cellsize),
      "). Aggregate them, give a smaller `cellsize`, or use smooth_glm(), which takes repeated sites."
    )
  }
  if (census$linked < 0.5 * n) {
    signal <- if (census$linked < 0.2 * n) abort else warn
    signal(
      "At cell size ", describe_cellsize(lattice$cellsize), ", ", n - census$linked, " of ", n,
      " cells have no neighbours, so the lattice is too sparse for a wavelet filter to remove ",
      "autocorrelation. ", lattice_advice
    )
  }
}

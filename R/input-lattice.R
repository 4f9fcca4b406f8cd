# Finds the lattice on which coordinates lie.

max_lattice_cells <- 250e6

# The step between sorted, distinct values: NA if there is one value, NULL if there is no step.
axis_step <- function(values) {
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
detect_cellsize <- function(axes) {
  steps <- c(axis_step(axes$x), axis_step(axes$y))
  if (length(steps) == 2L && !all(is.na(steps))) {
    replace(steps, is.na(steps), steps[!is.na(steps)][1L])
  }
}

check_cellsize <- function(cellsize) {
  positive <- is.numeric(cellsize) && all(is.finite(cellsize) & cellsize > 0)
  if (!positive || !length(cellsize) %in% 1:2) {
    abort("`cellsize` must be one positive number, or two for x and y.")
  }
  rep_len(as.double(cellsize), 2L)
}

# The centre of the first cell along an axis, such that the centres lie where the points gather.
snapped_origin <- function(values, step) {
  position <- (values - min(values)) / step
  centre <- atan2(mean(sinpi(2 * position)), mean(cospi(2 * position))) / (2 * pi)
  min(values) + centre * step
}

lattice_advice <- paste(
  "If the points are meant to lie on a grid, give its `cellsize`;",
  "for scattered points use geostat_glm(), geostat_lm() or smooth_glm()."
)

refuse_huge_lattice <- function(xy, extent, rows, advice) {
  axis <- which.max(extent)
  outlier <- which.max(abs(xy[, axis] - stats::median(xy[, axis])))
  abort(
    "The lattice would span ", with_commas(extent[1L]), " x ", with_commas(extent[2L]),
    " cells, and the limit is 250 million. The most outlying coordinate is ", c("x", "y")[axis],
    " = ", format(xy[outlier, axis], scientific = FALSE), " in row ", rows[outlier],
    ": correct it if it is a mistake. ", advice,
    kind = "limit"
  )
}

# A few points off a lattice make its step seem a fraction of what it is. `cells` are the
# points' numbers along one axis, at that false `step`.
refuse_strays <- function(cells, axis, step, rows, advice) {
  counts <- tabulate(cells + 1L)
  lines <- which(counts > 0L)
  gaps <- diff(lines)
  # The gaps between crowded lines outvote those beside a stray.
  votes <- rowsum(pmin(counts[lines[-1L]], counts[lines[-length(lines)]]), gaps)
  stride <- as.integer(rownames(votes))[which.max(votes)]
  phases <- cells %% stride
  strays <- which(phases != which.max(tabulate(phases + 1L)) - 1L)
  if (length(strays) && length(strays) <= max(1, 0.05 * length(cells))) {
    abort(
      "Along ", axis, " the points lie on a lattice of step ", signif(stride * step, 6L),
      ", but for ", name_rows(rows[strays]),
      ". ", advice %||% "Correct that, or give `cellsize` to snap the points."
    )
  }
}

# The zero-based `column` and `row` of each point, with `cellsize` and `extent`. A caller that takes
# no `cellsize` has its own `advice` for points that form no lattice.
lattice_cells <- function(xy, cellsize = NULL, rows = seq_len(nrow(xy)), advice = NULL) {
  axes <- core_lattice_axes(xy)
  origin <- c(min(axes$x), min(axes$y))
  detected <- is.null(cellsize)
  if (detected) {
    cellsize <- detect_cellsize(axes)
  } else {
    cellsize <- check_cellsize(cellsize)
    origin <- c(snapped_origin(xy[, 1L], cellsize[1L]), snapped_origin(xy[, 2L], cellsize[2L]))
  }
  if (is.null(cellsize)) {
    check_spread(xy)
    abort("The coordinates form no regular lattice. ", advice %||% lattice_advice)
  }
  extent <- trunc((c(max(axes$x), max(axes$y)) - origin) / cellsize + 0.5) + 1
  if (prod(extent) > max_lattice_cells) {
    refuse_huge_lattice(xy, extent, rows, advice %||% lattice_advice)
  }
  cells <- core_lattice_cells(xy, origin, cellsize)
  for (k in which(detected & lengths(axes) < 0.7 * extent)) {
    refuse_strays(cells[[k]], c("x", "y")[k], cellsize[k], rows, advice)
  }
  c(cells, list(cellsize = cellsize, extent = extent))
}

core_cells <- function(lattice) list(x = lattice$column, y = lattice$row)

describe_cellsize <- function(cellsize) paste(signif(cellsize, 6L), collapse = " x ")

# A wavelet filter needs one row to a cell, and cells that touch.
check_lattice <- function(lattice, rows) {
  census <- core_lattice_census(core_cells(lattice))
  n <- length(lattice$row)
  if (census$first_repeat > 0) {
    key <- lattice$row * lattice$extent[1L] + lattice$column
    abort(
      "Two rows lie in one cell: ", name_rows(rows[key == key[census$first_repeat]]), " (",
      sum(duplicated(key)), " repeated in all, at cell size ", describe_cellsize(lattice$cellsize),
      "). Aggregate them, give a smaller `cellsize`, or use smooth_glm(), which allows them."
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

# The lattice of the rows that a model uses.
input_lattice <- function(input, cellsize = NULL) {
  delayedAssign("rows", used_rows(row.names(input$frame), input$used))
  lattice <- lattice_cells(used_rows(input$xy, input$used), cellsize, rows)
  check_lattice(lattice, rows)
  lattice
}

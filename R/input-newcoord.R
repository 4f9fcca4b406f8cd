# The coordinates of new data, found the way the fit found its own.

# 1 for a name that stands for the first axis, 2 for the second, and otherwise NA.
axis_of <- function(names) {
  ending <- "([._ ].*)?$"
  first <- grepl(paste0("^(x|lon|long|longitude|east|easting)", ending), tolower(names))
  second <- grepl(paste0("^(y|lat|latitude|north|northing)", ending), tolower(names))
  ifelse(first, 1L, ifelse(second, 2L, NA))
}

# Named `columns` in the order of the fit's `names`.
match_axes <- function(columns, names) {
  found <- match(tolower(names), tolower(names(columns)))
  if (length(found) != 2L || anyNA(found) || found[1L] == found[2L]) {
    found <- match(if (is.null(names)) 1:2 else axis_of(names), axis_of(names(columns)))
    if (length(columns) != 2L || anyNA(found) || found[1L] == found[2L]) {
      return(columns)
    }
  }
  columns[found]
}

# The columns from which the fit's coordinates were made; none if they came from a geometry.
coord_variables <- function(source) {
  if (is.null(source$formula)) {
    return(source$names)
  }
  used <- free_variables(attr(source$terms, "predvars") %||% source$formula)
  constant <- function(name) length(get0(name, environment(source$formula))) == 1L
  unique(used[used %in% source$names | !vapply(used, constant, NA) | used %in% source$columns])
}

is_transformed <- function(source) {
  !is.null(source$formula) && !all(source$names %in% all.vars(source$formula))
}

# The fit's own reading of `table`, which has its variables.
coord_from_columns <- function(fit, table) {
  source <- fit$coord_source
  if (is.null(source$formula)) {
    return(coordinate_matrix(as.list(table)[source$names], table, "newcoord", source$units))
  }
  terms <- source$terms %||% fitted_coord_terms(fit)
  table <- checked_newdata(terms, table, fit)
  coordinate_matrix(coordinate_columns(terms, table, "newcoord"), table, "newcoord", source$units)
}

# A fit of format 1 kept no constants, so a transformation needs the data that were fitted.
fitted_coord_terms <- function(fit) {
  source <- fit$coord_source
  if (!is_transformed(source)) {
    return(stats::terms(source$formula))
  }
  again <- attempt(read_coord(source$formula, fit_data(fit)))
  same <- attempt(all.equal(again$xy[fit$model[["(row)"]], ], fit_coord(fit)))
  if (!isTRUE(same)) {
    abort("This fit did not keep the constants of its `coord` formula. Refit it with update().")
  }
  again$source$terms
}

# Whether any new site lies within a map's width of the fitted ones.
is_nearby <- function(xy, fitted) {
  box <- apply(fitted, 2L, range)
  reach <- 1.5 * max(box[2L, ] - box[1L, ])
  near <- abs(xy[, 1L] - mean(box[, 1L])) <= reach & abs(xy[, 2L] - mean(box[, 2L])) <= reach
  all(is.na(near)) || any(near, na.rm = TRUE)
}

# A geometry in the fit's reference system. Where one side has none, the numbers must agree.
coord_from_geometry <- function(fit, place) {
  source <- fit$coord_source
  if (isTRUE(source$apart) || is_transformed(source)) {
    abort(
      "The fit's coordinates are ", first_few(source$names), ", not a geometry. Add the columns ",
      first_few(coord_variables(source)), " to `newdata`, or give `newcoord`."
    )
  }
  if (is.null(source$crs) == is.null(place$source$crs)) {
    return(reproject(place$xy, place$source, source))
  }
  xy <- if (identical(axis_of(source$names), 2:1)) place$xy[, 2:1, drop = FALSE] else place$xy
  lacking <- if (is.null(source$crs)) "The fit's data have" else "`newdata` has"
  if (!is_nearby(xy, fit_coord(fit))) {
    abort(
      lacking, " no reference system, and the new sites lie far from the fitted ones. Set the ",
      "reference system, or give `newcoord` in the units of the fit."
    )
  }
  if (is.null(source$names) || is.null(place$source$crs)) {
    warn(lacking, " no reference system, so the coordinates on both sides are taken to agree.")
  }
  xy
}

# Columns under the names that the fit transformed may hold either side of that transformation.
raw_or_transformed <- function(fit, table) {
  box <- apply(fit_coord(fit), 2L, range)
  inside <- function(xy) sum(colSums(t(xy) >= box[1L, ] & t(xy) <= box[2L, ]) == 2L, na.rm = TRUE)
  transformed <- coord_from_columns(fit, table)
  if (length(table) != 2L) {
    return(transformed)
  }
  given <- coordinate_matrix(
    match_axes(as.list(table), coord_variables(fit$coord_source)), table, "newcoord"
  )
  if (inside(given) == inside(transformed) && !identical(given, transformed)) {
    warn(
      "`newcoord` is taken to hold ", first_few(fit$coord_source$names), " themselves. To have ",
      "them computed, put its columns in `newdata`."
    )
  }
  if (inside(transformed) > inside(given)) transformed else given
}

coord_from_newcoord <- function(fit, newcoord, newdata) {
  source <- fit$coord_source
  if (is_spatial(newcoord)) {
    return(coord_from_geometry(fit, read_coord(newcoord)))
  }
  formula <- inherits(newcoord, "formula")
  if (formula && !is.null(source$formula) && identical(newcoord[[2L]], source$formula[[2L]])) {
    return(coord_from_columns(fit, newdata))
  }
  columns <- coordinate_columns(newcoord, newdata, "newcoord")
  if (is_transformed(source) && all(coord_variables(source) %in% names(columns))) {
    return(raw_or_transformed(fit, list2DF(columns)))
  }
  columns <- match_axes(columns, source$names)
  xy <- coordinate_matrix(columns, newdata, "newcoord", source$units %||% unit_of(columns[[1L]]))
  warn_if_far(fit, xy, unit_of(columns[[1L]]))
  xy
}

# Bare numbers carry no reference system, so only their distance from the sites shows a mistake.
warn_if_far <- function(fit, xy, unit) {
  source <- fit$coord_source
  unsure <- !is.null(source$crs) || is_transformed(source) || !is.null(unit)
  if (unsure && !source$lonlat && !is_nearby(xy, fit_coord(fit))) {
    warn("`newcoord` lies far from the fitted sites. It must be in the fit's own coordinates.")
  }
}

# Marks coordinates that were read with the fit's own, and so need no reading.
as_fitted_sites <- function(xy) structure(xy, class = "fitted_sites")

# Whether `newdata` has a geometry, or the columns of the fit's coordinates.
has_own_sites <- function(fit, newdata) {
  wanted <- coord_variables(fit$coord_source)
  has_columns <- length(wanted) > 0L && all(wanted %in% names(newdata))
  has_columns || !is.null(attr(newdata, "spacreg_geometry"))
}

read_new_coord <- function(fit, newdata, newcoord) {
  if (inherits(newcoord, "fitted_sites")) {
    return(unclass(newcoord))
  }
  wanted <- coord_variables(fit$coord_source)
  geometry <- attr(newdata, "spacreg_geometry")
  xy <- if (!is.null(newcoord)) {
    coord_from_newcoord(fit, newcoord, newdata)
  } else if (length(wanted) && all(wanted %in% names(newdata))) {
    coord_from_columns(fit, newdata)
  } else if (!is.null(geometry)) {
    coord_from_geometry(fit, geometry)
  } else {
    abort(
      "The coordinates of `newdata` are needed. Give `newcoord`",
      if (length(wanted)) paste0(", or add the columns ", first_few(wanted)), "."
    )
  }
  check_coord_rows(xy, nrow(newdata), "newcoord", "newdata")
  xy
}

# The fit's coordinates that are covariates too, as in a trend in x, and that `newdata` has no
# column for. A raster's cells or `newcoord` can supply them.
lacking_site_columns <- function(fit, newdata) {
  covariates <- all.vars(stats::delete.response(attr(fit$model, "terms")))
  lacking <- setdiff(intersect(fit$coord_source$names, covariates), names(newdata))
  is_coordinate <- function(name) {
    fitted <- fit_data(fit)[[name]][fit$model[["(row)"]]]
    axis <- match(name, fit$coord_source$names)
    isTRUE(all.equal(bare_numbers(fitted), fit_coord(fit)[, axis], check.attributes = FALSE))
  }
  Filter(is_coordinate, lacking)
}

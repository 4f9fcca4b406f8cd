# The cells of spatial_total(): their areas, their groups, and the times they are repeated over.
#
# A grid has its `data`, `xy` and `area` once. Each of its `groups` is a set of `members` among
# those cells, with one row of the table of `slices` added to them.

# A column of the `data` by name or formula; otherwise NULL.
named_values_in <- function(given, data, name) {
  is_name <- is.character(given) && length(given) == 1L
  if (!is_name && !inherits(given, "formula")) {
    return(NULL)
  }
  expression <- if (is_name) as.name(given) else given[[length(given)]]
  if (is_name) {
    refuse_absent(name, setdiff(given, names(data)), data)
  }
  attempt(eval(expression, data, environment(given) %||% baseenv()), function(e) {
    abort("`", name, "` cannot be evaluated: ", conditionMessage(e), ".")
  })
}

square_metres_a_km <- 1e6

raster_areas <- function(raster) {
  if (inherits(raster, "stars")) {
    areas <- sf::st_area(flat_stars(raster))[[1L]]
    unit <- if (isTRUE(sf::st_is_longlat(raster))) square_metres_a_km else 1
    return(c(bare_numbers(areas)) / unit)
  }
  raster <- as_terra(raster)
  if (nzchar(terra::crs(raster)) && isTRUE(terra::is.lonlat(raster, warn = FALSE))) {
    return(terra::values(terra::cellSize(raster[[1L]], mask = FALSE, unit = "km"), mat = FALSE))
  }
  prod(terra::res(raster))
}

# Points have no area, and count as 1.
own_areas <- function(newdata) {
  if (is_raster(newdata)) {
    return(raster_areas(newdata))
  }
  shapes <- if (is_spatial(newdata)) sf::st_geometry(sf::st_as_sf(newdata))
  if (!any(grepl("POLYGON", if (length(shapes)) sf::st_geometry_type(shapes)))) {
    return(1)
  }
  if (isTRUE(sf::st_is_longlat(shapes))) {
    return(as.double(sf::st_area(shapes)) / square_metres_a_km)
  }
  sf::st_area(sf::st_set_crs(shapes, NA))
}

cell_areas <- function(area, newdata, data) {
  areas <- if (is.null(area)) {
    own_areas(newdata)
  } else if (is_raster(area)) {
    plain_data(area, "area")[[1L]]
  } else {
    named_values_in(area, data, "area") %||% area
  }
  areas <- bare_numbers(areas)
  if (!is.numeric(areas) || !length(areas) %in% c(1L, nrow(data))) {
    abort(
      "`area` must be one number, or one for each of the ", nrow(data), " cells; it is ",
      describe_value(areas), "."
    )
  }
  areas <- rep_len(as.double(areas), nrow(data))
  is_bad <- !is.na(areas) & (areas < 0 | is.infinite(areas))
  refuse_rows(is_bad, data, "`area` is negative or infinite in %rows.")
  areas
}

# The expressions to group by, under their names. A fit's time comes first.
grouping_variables <- function(fit, by) {
  given <- if (is.character(by) && !anyNA(by)) {
    lapply(by, as.name)
  } else if (inherits(by, "formula") && length(by) == 2L) {
    term_variables(read_terms(by, NULL))
  } else if (!is.null(by)) {
    abort("`by` must name columns of `newdata`, as in ~ stratum; it is ", describe_value(by), ".")
  }
  time <- if (!is.null(fit_timing(fit))) column_variables(fit, fit$timing$name)
  variables <- unique(c(list(), time, given))
  stats::setNames(variables, variable_names(variables))
}

# The variables that only the fit's offsets read.
offset_variables <- function(fit) {
  terms <- attr(fit$model, "terms")
  variables <- term_variables(terms)
  is_offset <- seq_along(variables) %in% attr(terms, "offset")
  of_offsets <- unlist(lapply(c(variables[is_offset], fit$call$offset), free_variables))
  setdiff(of_offsets, unlist(lapply(variables[!is_offset], free_variables)))
}

# The distinct fitted values of the `lacking` columns, with any `wanted` ones that those fix.
fitted_slices <- function(fit, lacking, wanted) {
  data <- row_subset(fitted_table(fit), fit$used %||% TRUE)
  if (!length(lacking)) {
    return(data[1L, 0L])
  }
  keys <- group_keys(data, lacking)
  first <- match(keys, keys)
  is_fixed <- function(name) identical(data[[name]], used_rows(data[[name]], first))
  columns <- union(lacking, Filter(is_fixed, intersect(wanted, names(data))))
  data[setdiff(first, which(is.na(keys))), columns, drop = FALSE]
}

total_grid <- function(fit, newdata, by, area, newcoord) {
  data <- plain_data(newdata, "newdata")
  if (!nrow(data)) {
    abort("`newdata` has no cells.")
  }
  variables <- grouping_variables(fit, by)
  fitted <- fitted_table(fit)
  absent <- function(names) setdiff(intersect(names, names(fitted)), names(data))
  read <- all.vars(stats::delete.response(attr(fit$model, "terms")))
  slices <- fitted_slices(fit, absent(unlist(lapply(variables, all.vars))), absent(read))
  efforts <- absent(offset_variables(fit))
  if (length(efforts)) {
    message("`newdata` has no ", first_few(efforts), ", so the offset is zero.")
    slices[efforts] <- fitted[rep(1L, nrow(slices)), efforts, drop = FALSE]
  }
  if (!is.null(fit_timing(fit)) && all(time_columns(fit) %in% names(data))) {
    check_new_times(fit, data, (fit[["parts"]]$presence %||% fit)$penalised)
  }
  grid <- list(
    data = data, slices = slices, area = cell_areas(area, newdata, data),
    xy = grid_sites(fit, data, newcoord), has_offset = !length(efforts), repeats = nrow(slices)
  )
  c(grid, grid_groups(grid, variables, environment(by) %||% environment(fit$terms)))
}

# NULL where neither the predictions nor a centre of gravity can have them.
grid_sites <- function(fit, data, newcoord) {
  if (is.null(fit_coord(fit))) {
    warn_of_unused(c(newcoord = !is.null(newcoord)), "the fit has no coordinates.")
    return(NULL)
  }
  is_needed <- isTRUE(fit$predicts_by_site) || is_hurdle(fit) || !is.null(newcoord)
  if (is_needed) read_new_coord(fit, data, newcoord) else attempt(read_new_coord(fit, data, NULL))
}

# The data of some `cells`, each with its row of the slices.
sliced_data <- function(grid, cells, slices) {
  pick <- function(table, rows) lapply(table, row_subset, rows)
  structure(
    c(pick(grid$data, cells), pick(grid$slices, slices)),
    class = "data.frame", row.names = c(NA, -length(cells))
  )
}

# The table of `groups`, and for each its `slice` and the cells that are its `members`. `ungrouped`
# counts the cells that lack their group.
grid_groups <- function(grid, variables, env) {
  count <- nrow(grid$data)
  evaluated <- function(variables, data) {
    values <- lapply(variables, function(variable) {
      attempt(eval(variable, data, env), function(e) {
        abort("`by` cannot be evaluated: ", conditionMessage(e), ".")
      })
    })
    if (!all(lengths(values) == nrow(data))) {
      abort("`by` must give one value for each cell of `newdata`.")
    }
    list2DF(values, nrow(data))
  }
  is_own <- !vapply(variables, function(own) any(all.vars(own) %in% names(grid$slices)), NA)
  own <- evaluated(variables[is_own], grid$data)
  keys <- if (length(own)) group_keys(own, names(own)) else rep("", count)
  members <- unname(split(seq_len(count), match(keys, unique(keys[!is.na(keys)]))))
  pairs <- expand.grid(set = seq_along(members), slice = seq_len(nrow(grid$slices)))
  firsts <- vapply(members, `[`, 0L, 1L)
  groups <- evaluated(variables, sliced_data(grid, firsts[pairs$set], pairs$slice))
  if (length(groups) && anyDuplicated(groups)) {
    abort("`by` would add up several repeats of the grid. Give `newdata` all columns of `by`.")
  }
  ranks <- if (length(groups)) do.call(order, unname(groups)) else seq_len(nrow(pairs))
  list(
    groups = groups[ranks, , drop = FALSE], members = members[pairs$set[ranks]],
    slice = pairs$slice[ranks], ungrouped = sum(is.na(keys))
  )
}

# Each chunk costs a factorisation, and its rows and its groups' solutions take memory.
chunk_rows <- 250000
chunk_groups <- 200

# The numbers of the groups that are summed together.
grid_chunks <- function(grid) {
  load <- pmax(lengths(grid$members) / chunk_rows, 1 / chunk_groups)
  unname(split(seq_along(load), floor(cumsum(load) - load + 1e-9)))
}

# The rows of a `chunk`: their `data`, `xy` and `area`, and their `group` within it.
chunk_cells <- function(grid, chunk) {
  sizes <- lengths(grid$members[chunk])
  cells <- unlist(grid$members[chunk])
  xy <- used_rows(grid$xy, cells)
  list(
    data = sliced_data(grid, cells, rep(grid$slice[chunk], sizes)), xy = xy,
    newcoord = if (!is.null(xy)) as_fitted_sites(xy), area = grid$area[cells],
    group = rep(seq_along(chunk), sizes)
  )
}

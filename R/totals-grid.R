# The cells of spatial_total(), and their groups.
#
# A grid has its `data`, `xy` and `area` once. Each of its `groups` is a set of `members` among
# those cells, with one row of the table of `slices` added to them.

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

total_grid <- function(fit, newdata, by, area, newcoord) {
  data <- plain_data(newdata, "newdata")
  if (!nrow(data)) {
    abort("`newdata` has no cells.")
  }
  grouping <- list(
    variables = grouping_variables(fit, by), env = environment(by) %||% environment(fit$terms)
  )
  grid <- list(data = data, grouping = grouping)
  grid[c("slices", "effort")] <- completed_slices(fit, names(data), grouping$variables)
  if (!is.null(fit_timing(fit)) && all(time_columns(fit) %in% names(data))) {
    check_new_times(fit, data, mean_parts(fit)[[1L]]$penalised)
  }
  grid$area <- cell_areas(area %||% if (response_is_total(fit)) 1, newdata, data)
  grid$xy <- grid_sites(fit, data, newcoord)
  grid$blank <- sum(is_blank_cell(data))
  grid$data[["(area)"]] <- if (!is.null(fit_areas(fit))) new_areas(fit, data, newcoord)
  c(grid, grid_groups(grid))
}

# NULL where neither the predictions nor a centre of gravity can have them.
grid_sites <- function(fit, data, newcoord) {
  if (is.null(fit_coord(fit))) {
    warn_of_unused(c(newcoord = !is.null(newcoord)), "the fit has no coordinates.")
    return(NULL)
  }
  is_needed <- isTRUE(fit$predicts_by_site) || !is.null(newcoord)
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

# The table of some `variables` in the rows of `data`.
grouping_table <- function(variables, data, env) {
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

# The table of `groups`, and for each its `slice` and the cells that are its `members`. `ungrouped`
# counts the cells that lack their group.
grid_groups <- function(grid) {
  count <- nrow(grid$data)
  variables <- grid$grouping$variables
  is_own <- !vapply(variables, function(own) any(all.vars(own) %in% names(grid$slices)), NA)
  own <- grouping_table(variables[is_own], grid$data, grid$grouping$env)
  keys <- if (length(own)) group_keys(own, names(own)) else rep("", count)
  members <- unname(split(seq_len(count), match(keys, unique(keys[!is.na(keys)]))))
  pairs <- expand.grid(set = seq_along(members), slice = seq_len(nrow(grid$slices)))
  firsts <- vapply(members, `[`, 0L, 1L)
  samples <- sliced_data(grid, firsts[pairs$set], pairs$slice)
  groups <- grouping_table(variables, samples, grid$grouping$env)
  if (length(groups) && anyDuplicated(groups)) {
    abort("`by` would add up several repeats of the grid. Give `newdata` all columns of `by`.")
  }
  ranks <- if (length(groups)) do.call(order, unname(groups)) else seq_len(nrow(pairs))
  list(
    groups = groups[ranks, , drop = FALSE], members = members[pairs$set[ranks]],
    slice = pairs$slice[ranks], ungrouped = sum(is.na(keys))
  )
}

# For each of a fit's used rows, the first of a `chunk`'s groups that has its values of the
# `columns` that the fit's data give; and the same for each group. Without such columns all rows
# stand for all groups.
rows_by_group <- function(fit, grid, chunk) {
  data <- fitted_table(fit)
  variables <- Filter(function(own) all(all.vars(own) %in% names(data)), grid$grouping$variables)
  if (!length(variables)) {
    return(list(of_rows = rep(1L, fit$n), of_groups = rep(1L, length(chunk))))
  }
  columns <- names(variables)
  keys <- group_keys(grid$groups[chunk, , drop = FALSE], columns)
  fitted <- group_keys(grouping_table(variables, data, grid$grouping$env), columns)
  list(
    of_rows = match(used_rows(fitted, fit$used), keys), of_groups = match(keys, keys),
    columns = columns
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

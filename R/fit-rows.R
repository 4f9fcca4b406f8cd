# Where the rows of a fit are in a table that is given later.

# The rows of its data that a fit used. Without data, its model frame is all that it knows of them.
fitted_table <- function(fit) {
  data <- fit$specification$data
  rows <- fit$model[["(row)"]]
  if (is.null(data)) {
    fit$model
  } else if (identical(rows, seq_len(nrow(data)))) {
    data
  } else {
    row_subset(data, rows)
  }
}

# The variables of a model `frame`, such as log(depth), as far as `data` gives them.
frame_variables <- function(frame, data) {
  terms <- attr(frame, "terms")
  table <- data[0L]
  for (variable in Filter(function(v) any(all.vars(v) %in% names(data)), term_variables(terms))) {
    values <- attempt_value(variable, data, environment(terms))
    if (NROW(values) == nrow(data)) {
      table[[column_name(variable)]] <- values
    }
  }
  table
}

# `table`, with the columns that fitted_table() has for a fit without data.
with_fitted_columns <- function(fit, table) {
  variables <- if (is.null(fit$specification$data)) frame_variables(fit$model, table)
  replace(table, names(variables), variables)
}

# For each row of a fit's model frame, its row in `table`.
rows_of_fit <- function(fit, table, name) {
  if (identical(table, fit$specification$data)) {
    return(fit$model[["(row)"]])
  }
  position <- positions_in(table, fit$model[["(row)"]], fitted_data_rows(fit))
  match_rows(fitted_table(fit), with_fitted_columns(fit, table), name, position)
}

# For each row of a model `frame`, its row in `data`; NULL unless its variables are still there.
rows_in_data <- function(frame, data) {
  rows <- match(row.names(frame), row.names(data))
  if (is.null(data) || anyNA(rows)) {
    return(NULL)
  }
  terms <- attr(frame, "terms")
  variables <- as.list(attr(terms, "predvars") %||% attr(terms, "variables"))[-1L]
  agrees <- function(variable, fitted) {
    now <- attempt_value(variable, data, environment(terms))
    plain <- function(values) as.vector(bare_numbers(values))
    NROW(now) != nrow(data) || isTRUE(all.equal(plain(used_rows(now, rows)), plain(fitted)))
  }
  if (all(unlist(Map(agrees, variables, frame[seq_along(variables)])))) rows
}

# "same" if `data` has the fit's rows in their order, "other" if not, and "unknown" if its values do
# not tell.
row_order <- function(fit, data) {
  rows <- fit$model[["(row)"]]
  if (
    nrow(data) != fitted_data_rows(fit) || !identical(row.names(data)[rows], row.names(fit$model))
  ) {
    return("other")
  }
  codes <- shared_codes(fitted_table(fit), with_fitted_columns(fit, data))
  staying <- agreeing_codes(codes, rows)
  moved <- codes[setdiff(names(codes), names(staying))]
  if (!length(moved)) {
    return(if (length(staying)) "same" else "unknown")
  }
  if (!length(staying)) {
    return("other")
  }
  in_model <- names(staying) %in% c(all.vars(attr(fit$model, "terms")), names(fit$model))
  # Beside several columns that moved, one outside the model may be a number given after sorting.
  order_of_mixed(moved, if (length(moved) > 1L) staying[in_model] else staying)
}

# Some columns stay and others move if rows are sorted within groups, but also if a column is
# shuffled for a permutation test. Only the first is sure to leave every row whole.
order_of_mixed <- function(moved, staying) {
  codes <- c(moved, staying)
  rows_are_whole <- !is.null(rows_by_keys(joint_keys(codes), ties = TRUE))
  if (!rows_are_whole) {
    return("same")
  }
  if (length(moved) > 1L && identifies_rows(codes)) "other" else "unknown"
}

# A point is at a site if it is this many times nearer to it than to any other. The centre of a
# polygon moves that little with the reference system.
same_site_ratio <- 20

snapped_to_sites <- function(xy, sites) {
  sites <- sites[!duplicated(site_keys(sites)), , drop = FALSE]
  nearest <- core_nearest_sites(sites, xy, 1L)
  is_at_site <- same_site_ratio * nearest$distance < nearest_distance(sites, xy, 2L)
  xy[is_at_site, ] <- sites[nearest$site[is_at_site] + 1L, ]
  xy
}

# For each row of `new`, the fitted row of positive weight at its site; NA where there is none. The
# columns of `newdata` choose among several.
rows_at_sites <- function(fit, new, newdata) {
  located <- which(stats::complete.cases(new$xy))
  known <- used_rows(fit_coord(fit), fit$used)
  keys <- site_keys(rbind(known, snapped_to_sites(new$xy[located, , drop = FALSE], known)))
  sites <- list(known = keys[seq_len(fit$n)], table = keys[-seq_len(fit$n)])
  rows <- match(sites$table, sites$known)
  shared <- which(sites$table %in% sites$known[duplicated(sites$known)])
  if (length(shared)) {
    fitted <- lapply(identity_columns(fitted_table(fit)), used_rows, fit$used)
    given <- lapply(identity_columns(plain_data(newdata)), `[`, located[shared])
    # A column that was changed for the prediction says nothing of the row.
    codes <- lapply(intersect(names(fitted), names(given)), function(name) {
      code <- lapply(list(known = fitted[[name]], table = given[[name]]), match, fitted[[name]])
      if (!anyNA(code$table)) code
    })
    at_shared <- list(known = match(sites$known, sites$known), table = rows[shared])
    keys <- joint_keys(c(list(at_shared), Filter(length, codes)))
    rows[shared] <- match(keys$table, keys$known)
    unclear <- is.na(rows[shared]) | keys$table %in% keys$known[duplicated(keys$known)]
    if (any(unclear)) {
      abort(
        "Several fitted rows share the site of ", name_rows(new$labels[located[shared[unclear]]]),
        " of `newdata`, whose columns do not tell which is meant. Leave `newdata` out for the ",
        "fitted rows, or give it a column that identifies them in the fit's data."
      )
    }
  }
  replace(rep(NA_integer_, new$count), located, rows)
}

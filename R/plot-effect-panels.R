# Which panels a plot of effects has, and the rows at which each is evaluated.

# A number that modifies an effect is shown at these quantiles.
modifier_quantiles <- c(0.1, 0.5, 0.9)

# A panel is that of a penalised `term`, by its number, or of a `covariate`. It can be asked for by
# any of its `names`.
effect_panels <- function(fit, covariates, on_response) {
  table <- term_incidence(fit)
  penalised <- fit$penalised %||% list()
  read_by <- function(columns) unique(unlist(covariates$reads[columns]))
  # The covariates of each term, by its label.
  fixed <- lapply(stats::setNames(nm = colnames(table)), function(label) {
    read_by(rownames(table)[table[, label]])
  })
  curves <- penalised[is_part(penalised, "trend")]
  smooth <- lapply(stats::setNames(curves, term_names(curves)), function(term) {
    read_by(term$columns)
  })
  names <- unique(unlist(c(fixed, if (on_response) smooth)))
  matrices <- Filter(function(name) NCOL(covariates$values[[name]]) > 1L, names)
  if (length(matrices)) {
    warn("No panel is drawn for ", first_few(matrices), ": a matrix has no one axis.")
  }
  of_covariates <- lapply(
    setdiff(names, matrices), covariate_panels, covariates, fixed, smooth, on_response, matrices
  )
  of_terms <- lapply(which(is_part(penalised, c(if (!on_response) "trend", "group"))), function(k) {
    term <- penalised[[k]]
    list(term = k, names = c(term$label, term$written, term$groups, read_by(term$variable)))
  })
  c(unlist(of_covariates, recursive = FALSE), of_terms)
}

# A panel for each `modifier` of a covariate, or else one. Any others that those two interact with
# are `held`. On the scale of the link the panel sums the `fixed_terms` of all these, and the
# covariate's curves are drawn `apart`.
covariate_panels <- function(name, covariates, fixed, smooth, on_response, matrices) {
  terms <- c(fixed, if (on_response) smooth)
  having <- function(terms, names) vapply(terms, function(term) any(names %in% term), NA)
  own <- terms[having(terms, name)]
  modifiers <- setdiff(unlist(own), c(name, matrices))
  lapply(if (length(modifiers)) modifiers else list(NULL), function(modifier) {
    both <- c(name, modifier)
    involved <- unique(unlist(terms[having(terms, both)]))
    list(
      covariate = name, modifier = modifier, held = setdiff(involved, both),
      fixed_terms = which(vapply(fixed, function(term) all(term %in% involved), NA)),
      apart = if (!on_response) names(smooth)[having(smooth, name)],
      names = c(name, names(own), covariates$written[[name]])
    )
  })
}

chosen_panels <- function(panels, terms) {
  if (!length(panels)) {
    abort("This fit has no terms for `which` = \"effects\".")
  }
  squeezed <- function(labels) gsub("[ `]", "", labels)
  found <- lapply(squeezed(terms), function(term) {
    which(vapply(panels, function(panel) term %in% squeezed(panel$names), NA))
  })
  if (!all(lengths(found))) {
    abort(
      "`terms` must be among ", first_few(unique(unlist(lapply(panels, `[[`, "names"))), 20L),
      "; it has ", first_few(quoted(terms[!lengths(found)])), "."
    )
  }
  if (is.null(terms)) panels else panels[unique(unlist(found))]
}

# The values `at` which a modifier is shown, and the `line` that is nearest to each used row.
modifier_lines <- function(covariates, name, count) {
  if (is.null(name)) {
    return(list(line = rep(1L, count)))
  }
  values <- covariates$values[[name]]
  at <- sort(unique(values))
  if (has_levels(covariates, name) || length(at) <= length(modifier_quantiles)) {
    return(list(at = at, line = match(values, at), by_level = TRUE))
  }
  numbers <- as.double(values)
  at <- unique(stats::quantile(numbers, modifier_quantiles, names = FALSE, type = 1L, na.rm = TRUE))
  if (length(at) == 1L) {
    at <- range(numbers, na.rm = TRUE)
  }
  middles <- (at[-1L] + at[-length(at)]) / 2
  list(at = like_values(at, values), line = findInterval(numbers, middles) + 1L)
}

# The `rows` at which a panel is evaluated: those of its curves, and then the `shown` ones of the
# data. Each has its place `x` on the `axis`, and its `line`.
panel_rows <- function(panel, covariates, shown) {
  values <- covariates$values[[panel$covariate]]
  axis <- covariate_axis(panel$covariate, values, has_levels(covariates, panel$covariate))
  lines <- modifier_lines(covariates, panel$modifier, length(values))
  x <- lapply(seq_len(max(lines$line, na.rm = TRUE)), function(line) {
    own <- if (isTRUE(lines$by_level)) axis$x[lines$line == line] else axis$x
    if (length(axis$levels)) sort(unique(own)) else curve_grid(own)
  })
  line <- c(rep(seq_along(x), lengths(x)), lines$line[shown])
  x <- c(unlist(x), axis$x[shown])
  given <- list()
  given[[panel$covariate]] <- if (length(axis$levels)) axis$levels[x] else like_values(x, values)
  given[panel$modifier] <- list(lines$at[line])
  rows <- covariate_rows(covariates, given, length(x))
  list(rows = rows, x = x, line = line, axis = axis, at = lines$at)
}

# A level without a name would have no place in a legend.
level_names <- function(levels) sub("^$", "(empty)", paste(levels))

value_labels <- function(values) {
  if (!is.numeric(values)) {
    return(level_names(values))
  }
  for (digits in 3:15) {
    labels <- vapply(as.double(values), format, "", digits = digits, scientific = 4L)
    if (!anyDuplicated(labels)) {
      break
    }
  }
  labels
}

# What a reader could not tell from the panel itself.
panel_notes <- function(fit, covariates, panel, effect) {
  held <- vapply(panel$held, function(name) {
    value <- typical_value(covariates, name)
    paste(name, if (length(value) > 1L) "at its means" else paste("=", value_labels(value)))
  }, "")
  has_slope <- function(term) {
    read <- lapply(column_variables(fit, open_covariates(term)), all.vars)
    any(unlist(read) %in% c(panel$covariate, covariates$written[[panel$covariate]]))
  }
  varying <- Filter(has_slope, fit$penalised[is_part(fit$penalised, c("space", "group"))])
  c(
    if (length(varying)) "On average: the effect varies between places or groups.",
    if (length(held)) paste0("With ", first_few(held, 3L), "."),
    if (length(panel$apart)) paste0("Without ", first_few(panel$apart, 1L), "."),
    if (anyNA(fit$coefficients[fit$assign %in% panel$fixed_terms])) {
      "Aliased coefficients count as zero."
    },
    if (all(is.na(effect$lwr)) && !isTRUE(fit$untested)) "No band: the intercept has no error."
  )
}

# Predictions and draws of a hurdle model, from those of its parts.

# For each factor of the `positive` part that has levels in the whole `frame` with zeros only: its
# `name`, those `empty` levels, and the `values` of its variables at its most common level.
stand_ins <- function(positive, frame) {
  of_factor <- function(name) {
    fitted <- as.character(positive$model[[name]])
    empty <- setdiff(as.character(frame[[name]]), fitted)
    variable <- column_variables(positive, name)[[1L]]
    if (length(empty)) {
      data <- row_subset(specification_of(positive)$data, positive$specification$rows)
      row <- match(names(which.max(table(fitted))), fitted)
      values <- data[row, intersect(all.vars(variable), names(data)), drop = FALSE]
      list(name = name, variable = variable, empty = sort(empty), values = values)
    }
  }
  by_factor <- function(term) if (length(term$by$level)) term$by$name
  by_level <- unlist(lapply(positive$penalised, by_factor))
  Filter(length, lapply(union(names(positive$xlevels), by_level), of_factor))
}

with_stand_ins <- function(fit, data) {
  for (own in if (!is.null(data)) fit$stand_ins) {
    rows <- as.character(attempt_value(own$variable, data, environment(fit$terms))) %in% own$empty
    for (name in intersect(names(own$values), names(data))) {
      values <- if (is.factor(data[[name]])) as.character(data[[name]]) else data[[name]]
      value <- own$values[[name]]
      data[[name]] <- replace(values, rows, if (is.factor(value)) as.character(value) else value)
    }
  }
  data
}

# For each part, its `fit` with the `newdata` and the `newcoord` that give the rows asked of the
# whole. Without either those are the fitted rows, whose zeros are new to the positive part.
part_requests <- function(fit, newdata, newcoord) {
  newdata <- plain_data(newdata, "newdata")
  requests <- lapply(fit$parts, function(part) {
    list(fit = part, newdata = newdata, newcoord = newcoord)
  })
  if (is.null(newdata) && is.null(newcoord)) {
    rows <- on_rows(specification_of(fit), fit$specification$rows)
    requests$positive <- request_of_rows(fit$parts$positive, rows)
  }
  requests$positive["newdata"] <- list(with_stand_ins(fit, requests$positive$newdata))
  requests
}

# A level of a random effect may have only zeros, so the presence part speaks for those it has.
allows_new_levels <- function(fit, allowed) {
  groups <- lapply(fit$parts, function(part) names(group_terms(part)))
  list(allowed, if (all(groups$positive %in% groups$presence)) TRUE else allowed)
}

#' @export
prediction_input.hurdle_glm <- function(fit, newdata, newcoord, type, re.form = NULL,
                                        allow_new_levels = NULL) {
  if (!type %in% c("link", "response", "trend")) {
    refuse_whole_hurdle(fit, paste("predictions of type", quoted(type)))
  }
  own <- is.null(newdata) && is.null(newcoord)
  read <- function(request, allowed) {
    prediction_input(request$fit, request$newdata, request$newcoord, type, re.form, allowed)
  }
  allowed <- if (own) TRUE else allows_new_levels(fit, allow_new_levels)
  parts <- once_each(Map(read, part_requests(fit, newdata, newcoord), allowed))
  columns <- if (!own) c(parts$presence$columns, parts$positive$columns)
  c(parts$presence[c("count", "labels", "own")], list(parts = parts, columns = columns))
}

#' @export
open_columns.hurdle_glm <- function(fit) unique(unlist(lapply(fit$parts, open_columns)))

# The layers of the product of two independent means. Each limit combines the parts' distances to
# theirs on the log scale (Zou and Donner 2008), and so keeps their skewness.
product_layers <- function(presence, positive) {
  mean <- presence$fit * positive$fit
  reach <- function(limit) {
    exp(sqrt(log(presence[[limit]] / presence$fit)^2 + log(positive[[limit]] / positive$fit)^2))
  }
  c(
    list(fit = mean),
    if (!is.null(presence$lwr)) list(lwr = mean / reach("lwr"), upr = mean * reach("upr")),
    if (!is.null(presence$se.fit)) {
      relative <- list(presence$se.fit / presence$fit, positive$se.fit / positive$fit)
      list(se.fit = mean * sqrt((1 + relative[[1L]]^2) * (1 + relative[[2L]]^2) - 1))
    }
  )
}

# The layers of the whole from those of its `parts`, which are `on_response` or else on their links.
whole_layers <- function(fit, parts, on_response) {
  if (on_response) {
    return(product_layers(parts$presence, parts$positive))
  }
  links <- lapply(fit$parts, function(part) mean_link_of(part$distribution))
  means <- Map(function(own, link) lapply(own[names(own) != "se.fit"], link$linkinv), parts, links)
  layers <- lapply(product_layers(means$presence, means$positive), log)
  if (!is.null(parts$presence$se.fit)) {
    of_log <- function(own, link) (own$se.fit * link$mu.eta(own$fit) / link$linkinv(own$fit))^2
    layers$se.fit <- sqrt(Reduce(`+`, Map(of_log, parts, links)))
  }
  layers
}

#' @export
predicted_layers.hurdle_glm <- function(fit, new, type, se.fit, interval, level, law) {
  of_mean <- if (interval == "prediction") "none" else interval
  parts <- Map(predicted_layers, fit$parts, new$parts, type, se.fit, of_mean, level, list(NULL))
  layers <- whole_layers(fit, parts, type == "response")
  if (interval != "prediction") {
    return(layers)
  }
  positive <- fit$parts$positive
  link <- on_complete_rows(new$parts$positive, function(new) mean_link(positive, new, type, TRUE))
  critical <- stats::qt((1 + check_number(level, "level", 0, 1)) / 2, scatter_df(positive))
  variance <- link$variance + nugget_variance(positive)
  append(layers, observation_limits(law, link$fit, variance, critical, parts$presence$fit), 1L)
}

# That of the positive values.
#' @export
observation_law.hurdle_glm <- function(fit, new, newdata, weights) {
  observation_law(fit$parts$positive, new$parts$positive, newdata, weights)
}

#' @export
fitted_mean.hurdle_glm <- function(fit) {
  new <- prediction_input(fit, NULL, NULL, "response")
  predicted_layers(fit, new, "response", FALSE, "none", 0.95, NULL)$fit
}

#' @export
simulator.hurdle_glm <- function(fit, newdata, newcoord, options) {
  if (options$type == "link") {
    refuse_whole_hurdle(fit, "draws of the link")
  }
  keeps_nuggets(fit, options$nugget, "link")
  own <- is.null(newdata) && is.null(newcoord)
  allowed <- if (own) TRUE else allows_new_levels(fit, options$allow_new_levels)
  of_part <- function(request, allowed, weights) {
    given <- replace(options, c("allow_new_levels", "weights"), list(allowed, weights))
    simulator(request$fit, request$newdata, request$newcoord, given)
  }
  requests <- part_requests(fit, newdata, newcoord)
  parts <- once_each(Map(of_part, requests, allowed, list(NULL, options$weights)))
  list(labels = parts$presence$labels, draw = function() {
    c(parts$presence$draw()) * c(parts$positive$draw())
  })
}

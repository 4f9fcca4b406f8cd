# predict() with a column for each term, or for each varying coefficient.

# For each term, a function of `new` and `se` that gives its part of the linear predictor.
term_predictors <- function(fit) {
  centre <- attr(fit$terms, "intercept") * colMeans(stats::model.matrix(fit))
  labels <- attr(fit$terms, "term.labels")
  fixed <- lapply(stats::setNames(seq_along(labels), labels), function(k) {
    function(new, se) {
      x <- t((t(new$x) - centre) * (fit$assign == k))
      list(fit = trend(x, fit$coefficients), variance = if (se) linear_variance(fit, x))
    }
  })
  numbers <- which(terms_of_type(fit$penalised %||% list(), "terms"))
  penalised <- lapply(stats::setNames(numbers, term_names(fit$penalised[numbers])), function(k) {
    function(new, se) predict_link(fit, only_term(new, k), "terms", se)
  })
  structure(c(fixed, penalised), constant = sum(centre * zero_if_na(fit$coefficients)))
}

varying_predictors <- function(fit) {
  numbers <- which(is_varying_term(fit$penalised %||% list()))
  if (!length(numbers)) {
    abort("This fit has no varying coefficient. Give `varying` when you fit it.")
  }
  names(numbers) <- sub("^[^:]*:", "", term_names(fit$penalised[numbers]))
  lapply(numbers, function(k) function(new, se) varying_link(fit, new, k, se))
}

predict_columns <- function(fit, new, type, se, interval, chosen, newdata) {
  if (interval != "none") {
    abort("`interval` is not available for type = ", quoted(type), ". Use se.fit = TRUE.")
  }
  predictors <- if (type == "terms") term_predictors(fit) else varying_predictors(fit)
  if (is.character(chosen) && !all(chosen %in% names(predictors))) {
    abort("`terms` must be among ", first_few(names(predictors), 20L), ".")
  }
  links <- lapply(predictors[chosen %||% seq_along(predictors)], function(predictor) {
    on_complete_rows(new, function(new) predictor(new, se))
  })
  layers <- list(
    fit = lapply(links, `[[`, "fit"), se.fit = lapply(links, function(link) sqrt(link$variance))
  )
  if (is_raster(newdata)) {
    names(layers$se.fit) <- paste0("se.", names(links))
    return(as_raster(newdata, c(layers$fit, if (se) layers$se.fit)))
  }
  layers <- lapply(layers, function(columns) {
    values <- matrix(
      as.double(unlist(columns)), new$count, length(links),
      dimnames = list(new$labels, names(links))
    )
    stats::napredict(if (new$own) fit$na.action, values)
  })
  attr(layers$fit, "constant") <- attr(predictors, "constant")
  if (se) layers else layers$fit
}

#' Hurdle models
#'
#' With `presence`, [geostat_glm()] describes whether a response is above zero by a binomial model,
#' and how large it then is by `family`: `"Gamma"`, `"lognormal"`, `"beta"`, or for counts
#' `"poisson"` and `"negbin"`, which are truncated at zero. This is also called a delta model. Each
#' part has its own coefficients and its own fields.
#'
#' * `presence = TRUE` gives the presence part the terms of `formula`, and any `varying` ones.
#' * A formula such as `~ s(depth)` gives it those terms instead. A `.` stands for the others.
#' * **An offset goes to the positive part alone.** Amounts are then in proportion to the effort,
#'   and so is the mean; truncated counts grow more slowly, since they are at least 1. If effort
#'   also changes the chance of a catch, add it as a term: `presence = ~ . + log(effort)`.
#' * `nugget` is that of the positive part. All other arguments go to both.
#' * sdmTMB's `delta_gamma()`, `delta_lognormal()` and their kin stand for `family` and `presence`
#'   together, with their links. Their type `"poisson-link"` is refused.
#'
#' @section The whole and its parts:
#' It is one fit. Its likelihood is the sum of the parts', and its mean is their product. To set it
#' against a Tweedie model, use [cross_validate()], or `AIC()` of fits with `method = "ML"`.
#' `fitted()`, `predict()`, `residuals()`, `simulate()`, [spatial_total()], the diagnostics and the
#' effects are those of the whole.
#' The `"link"` of the whole is the log of the product of the parts' inverse links. `anova()` tests
#' a term in both parts at once. `step()` changes `formula`, and so the presence part only as far as
#' that follows it.
#'
#' Coefficients and parameters have their part in their names, as in `presence_depth` and
#' `positive_range`. The methods take `part = "presence"` or `"positive"` for one part alone, and
#' those without a meaning for the whole need it. `fit$parts` has the two as fits in their own
#' right, for any other tool. The positive part has only the rows above zero.
#'
#' The parts' fields are independent. Where good grounds raise both the chance and the amount, the
#' intervals of the whole are somewhat too narrow; a Tweedie model has one field for both.
#'
#' A level of a factor that has only zeros says nothing of the amounts. The whole takes those of the
#' level with the most positive rows for it, and warns.
#' @param part For a [hurdle model][spacreg-hurdles]: `"presence"` or `"positive"`; by default the
#'   whole.
#' @seealso [spacreg-time], `vignette("years")`.
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 4), ]
#' plots$mass <- plots$present * exp(plots$height / 4)
#' fit <- geostat_glm(mass ~ moisture, "Gamma", plots, ~ x + y, presence = TRUE)
#' coef(fit)
#' predict(fit, meadow[2:3, ], "response")
#' predict(fit, meadow[2:3, ], "response", part = "presence")
#' @name spacreg-hurdles
NULL

# The family of the positive part, by the name that the user gives.
positive_families <- c(
  Gamma = "Gamma", lognormal = "lognormal", beta = "beta", poisson = "truncated_poisson",
  negbin = "truncated_negbin", truncated_poisson = "truncated_poisson",
  truncated_negbin = "truncated_negbin"
)

# The `formula` of the presence part or TRUE, and the distributions of the `presence` and of the
# `positive` values. NULL for no hurdle.
read_hurdle <- function(presence, family) {
  family <- if (!missing(family)) called_family(family)
  families <- list(presence = "binomial", positive = family)
  if (is_delta_family(family)) {
    families <- delta_parts(family, presence)
    presence <- presence %||% TRUE
  }
  if (is.null(family) || is.null(presence) || isFALSE(presence)) {
    return(NULL)
  }
  if (!isTRUE(presence) && !(inherits(presence, "formula") && length(presence) == 2L)) {
    abort("`presence` must be TRUE, or a formula without a response such as ~ s(depth).")
  }
  list(
    formula = presence, presence = read_family(families$presence),
    positive = positive_distribution(families$positive)
  )
}

delta_parts <- function(family, presence) {
  if (grepl("poisson.link", family[["type"]] %||% "")) {
    abort(
      "sdmTMB's \"poisson-link\" type of hurdle model is not available. Use its standard type, ",
      "or family = \"tweedie\", which also links the zeros to the amounts."
    )
  }
  if (isFALSE(presence)) {
    abort("`family` is that of a hurdle model, and `presence` is FALSE. Change one of them.")
  }
  list(presence = family[[1L]], positive = family[[2L]])
}

positive_distribution <- function(family) {
  distribution <- read_family(family, names(supported_links))
  if (!distribution[["family"]] %in% names(positive_families)) {
    abort(
      "With `presence`, `family` is that of the values above zero: \"Gamma\", \"lognormal\", ",
      "\"beta\", \"poisson\" or \"negbin\". It is ", quoted(distribution[["family"]]), "."
    )
  }
  replace(distribution, "family", positive_families[[distribution[["family"]]]])
}

# The specification of a geostat_glm(), as that of the `hurdle` if there is one.
with_hurdle <- function(specification, hurdle) {
  start <- specification$settings$start
  if (!is.null(start) && is.null(hurdle) != is.null(start[["parts"]])) {
    abort("`start` must be a fit of the same model, and only one of the two has a hurdle.")
  }
  if (!is.null(hurdle)) {
    specification$hurdle <- hurdle
    class(specification) <- c("hurdle_spec", class(specification))
  }
  specification
}

#' @export
fitted_start.hurdle_glm <- function(fit) {
  structure(list(parts = lapply(fit$parts, fitted_start)), class = "spacreg_start")
}

# The presence part's response is whether that of the whole is above zero.
presence_formula <- function(specification) {
  terms <- read_terms(specification$formula, specification$data)
  attr(terms, "offset") <- NULL
  formula <- reduced_formula(terms, bracket_bars(attr(terms, "term.labels")))
  given <- specification$hurdle$formula
  if (!isTRUE(given)) {
    formula <- stats::update(formula, given)
  }
  formula[[2L]] <- bquote(I(.(terms[[2L]]) > 0))
  formula
}

# The specifications of the two parts, each on all rows so far.
part_specifications <- function(specification) {
  hurdle <- specification$hurdle
  starts <- specification$settings$start[["parts"]]
  positive <- specification
  positive$hurdle <- NULL
  class(positive) <- setdiff(class(positive), "hurdle_spec")
  presence <- positive
  presence$formula <- presence_formula(specification)
  presence$distribution <- hurdle$presence
  presence$offset <- presence$settings$nugget <- NULL
  presence$varying <- if (isTRUE(hurdle$formula)) specification$varying
  presence$settings$start <- starts$presence
  positive$settings$start <- starts$positive
  list(presence = presence, positive = positive)
}

# The model frame with the variables of both parts, and so the rows that both can use.
hurdle_frame <- function(parts) {
  arguments <- model_arguments(parts$positive)
  presence <- suppressMessages(model_arguments(parts$presence))
  variables <- term_variables(read_terms(presence$formula, presence$data))[-1L]
  fixed <- new_special("presence", "presence", variables, numbers = variables)
  arguments$specials <- c(arguments$specials, presence$specials, list(fixed))
  model_frame(arguments)
}

# Fewer cannot tell a field from the family's own scatter.
least_positive_rows <- 10

check_hurdle_response <- function(y, label) {
  if (all(y > 0)) {
    abort("The response `", label, "` has no zeros, so it needs no hurdle. Leave `presence` out.")
  }
  if (sum(y > 0) < least_positive_rows) {
    abort(
      "Too few positive rows: `", label, "` is above zero in ", sum(y > 0), ", and a hurdle model ",
      "needs at least ", least_positive_rows, ". Fit the presences alone, as \"binomial\"."
    )
  }
}

# A factor of the `positive` part's specification needs two levels with amounts.
check_positive_levels <- function(frame, y, positive) {
  variables <- term_variables(read_terms(model_arguments(positive)$formula, positive$data))[-1L]
  for (name in intersect(variable_names(variables), names(frame))) {
    values <- frame[[name]]
    if ((is.factor(values) || is.character(values)) && length(unique(values[y > 0])) < 2L) {
      abort(
        "Only the level ", quoted(as.character(values[y > 0][1L])), " of `", name, "` has ",
        "responses above zero, so it says nothing of the amounts. Move it from `formula` to ",
        "`presence`."
      )
    }
  }
}

# The calls that would give the parts of a hurdle's `call`.
part_calls <- function(call, parts) {
  call$presence <- call$start <- NULL
  presence <- positive <- call
  presence$formula <- without_snapshot(parts$presence$formula)
  presence$family <- call("binomial", parts$presence$distribution[["link"]])
  presence$offset <- presence$nugget <- NULL
  presence$varying <- parts$presence$varying
  is_positive <- parts$presence$formula[[2L]][[2L]]
  positive$subset <- if (is.null(call$subset)) is_positive else call("&", call$subset, is_positive)
  positive$family <- parts$positive$distribution[["family"]]
  list(presence = presence, positive = positive)
}

in_part <- function(name, text) sprintf("In the %s part: %s", name, text)

fit_part <- function(specification, call, name) {
  withCallingHandlers(
    with_specification(suppressMessages(fit_model(specification, call)), specification),
    spacreg_error_input = function(e) abort(in_part(name, conditionMessage(e)))
  )
}

#' @export
fit_model.hurdle_spec <- function(specification, call) {
  parts <- part_specifications(specification)
  frame <- hurdle_frame(parts)
  # A Tweedie response is any amount that is not negative.
  response <- read_response(frame, read_family("tweedie"))
  used <- if (any(response$weights == 0)) which(response$weights > 0)
  check_hurdle_response(used_rows(response$y, used), names(frame)[1L])
  rows <- frame[["(row)"]]
  parts$presence$rows <- rows
  check_positive_levels(frame, response$y, parts$positive)
  parts$positive[c("subset", "rows")] <- list(rows[response$y > 0], NULL)
  fits <- Map(fit_part, parts, part_calls(call, parts), names(parts))
  new_hurdle(call, fits, c(response, list(frame = frame, used = used)))
}

# The values of each part's `field`, end to end and with the part in their names.
of_both_parts <- function(parts, field) {
  named <- function(part, name) {
    stats::setNames(part[[field]], paste(name, names(part[[field]]), sep = "_", recycle0 = TRUE))
  }
  unlist(unname(Map(named, parts, names(parts))))
}

# Two square matrices on the diagonal of one.
block_diagonal <- function(blocks, labels) {
  first <- seq_len(nrow(blocks[[1L]]))
  whole <- matrix(0, length(labels), length(labels), dimnames = list(labels, labels))
  whole[first, first] <- blocks[[1L]]
  whole[-first, -first] <- blocks[[2L]]
  whole
}

sum_of_likelihoods <- function(likelihoods, nobs) {
  df <- sum(vapply(likelihoods, attr, 0, "df"))
  new_loglik(sum(unlist(likelihoods)), df, nobs)
}

new_hurdle <- function(call, parts, input) {
  each <- function(field) lapply(parts, `[[`, field)
  coefficients <- of_both_parts(parts, "coefficients")
  family <- sub("truncated_", "", parts$positive$distribution[["family"]])
  distribution <- c(family = paste0("hurdle_", family), link = "log")
  n <- parts$presence$n
  own <- list(
    call = call, parts = parts, coefficients = coefficients,
    covariance = block_diagonal(each("covariance"), names(coefficients)), y = input$y,
    prior.weights = input$weights, used = input$used, n = n, rank = sum(!is.na(coefficients)),
    family = as_family(distribution), distribution = distribution, model = input$frame,
    na.action = attr(input$frame, "na.action"), offset = stats::model.offset(input$frame),
    spatial_parameters = of_both_parts(parts, "spatial_parameters"),
    likelihood = sum_of_likelihoods(each("likelihood"), n), test_df = Inf,
    df.residual = n - sum(unlist(each("n")) - unlist(each("df.residual"))),
    converged = all(unlist(each("converged"))), separated = any(unlist(each("separated"))),
    on_bound = any(unlist(each("on_bound"))), stand_ins = stand_ins(parts$positive, input$frame)
  )
  shared <- c(
    "terms", "whole_formula", "units", "coord_source", "timing", "family_parameters",
    "correlation", "method", "predicts_by_site", "format_version"
  )
  structure(c(own, parts$positive[shared]), class = c("hurdle_glm", "geostat_glm", "spacreg_fit"))
}

is_hurdle <- function(fit) inherits(fit, "hurdle_glm")

# The fits whose means multiply to that of a fit, or the same of its new rows. The last has the
# offset.
mean_parts <- function(whole) whole[["parts"]] %||% list(whole)

# The `part` of a fit that the user asks for; by default the whole. sdmTMB numbers them.
chosen_part <- function(fit, part) {
  if (is.null(part)) {
    return(fit)
  }
  if (!is_hurdle(fit)) {
    abort("`part` is for a hurdle model, and this fit has no `presence`.")
  }
  if (is.numeric(part) && isTRUE(part %in% 1:2)) {
    return(fit$parts[[part]])
  }
  fit$parts[[check_choice(part, "part", names(fit$parts))]]
}

# The same, for `what` a hurdle model has only by parts.
single_part <- function(fit, part, what) {
  fit <- chosen_part(fit, part)
  refuse_whole_hurdle(fit, what)
  fit
}

refuse_whole_hurdle <- function(fit, what) {
  if (is_hurdle(fit)) {
    abort(
      "A hurdle model has ", what, " only for each of its parts. Give part = \"presence\" or ",
      "\"positive\", or use those fits themselves, which are in `$parts`."
    )
  }
}

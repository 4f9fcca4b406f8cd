#' Information criteria from fitted means
#'
#' Both take the likelihood of independent responses at the means `mu`, whichever model gave them.
#' The QIC is minus twice that, plus twice the trace of `var.robust` over `var.indep.naive`.
#'
#' @inheritParams GEE
#' @param mu The fitted means: one for each row of `data`, or for each complete row. If both
#'   have names of their own, they are paired by these.
#' @param n.eff For a Gaussian response, the number of observations that the likelihood counts.
#' @param var.robust,var.indep.naive The covariance of the estimates, and that under independence.
#' @return `aic.calc()`: a list of `loglik`, `df`, `AIC` and `AICc`. `qic.calc()`: of `QIC` and
#'   `loglik`.
#' @family spind's functions
#' @examples
#' aic.calc(count ~ moisture, "poisson", meadow, fitted(glm(count ~ moisture, poisson, meadow)))
#' @export
aic.calc <- function(formula, family, data, mu, n.eff = NULL) {
  specification <- spind_specification("glm", environment(), parent.frame(), needs_coord = FALSE)
  input <- spind_input(specification, "aic.calc()")
  effective <- if (!is.null(n.eff)) check_positive(n.eff, "n.eff")
  loglik <- independent_loglik(input, given_predictor(input, mu), effective)
  spind_criteria(input, loglik, qr(input$x)$rank)
}

#' @rdname aic.calc
#' @export
qic.calc <- function(formula, family, data, mu, var.robust, var.indep.naive) {
  specification <- spind_specification("glm", environment(), parent.frame(), needs_coord = FALSE)
  input <- spind_input(specification, "qic.calc()")
  covariances <- lapply(list(var.robust, var.indep.naive), as.matrix)
  if (!all(vapply(covariances, function(v) is.numeric(v) && all(dim(v) == ncol(input$x)), NA))) {
    abort("`var.robust` and `var.indep.naive` must have ", ncol(input$x), " rows and columns.")
  }
  quasi_criterion(
    independent_loglik(input, given_predictor(input, mu)), covariances[[1L]], covariances[[2L]]
  )
}

given_predictor <- function(input, mu) {
  rows <- input$frame[["(row)"]]
  if (!is.numeric(mu) || !length(mu) %in% c(length(rows), attr(input$frame, "data_rows"))) {
    abort(
      "`mu` must have a number for each of the ", length(rows), " rows; it is ", describe_value(mu),
      "."
    )
  }
  mu <- as.double(values_of_rows(mu, input$frame, rows, attr(input$frame, "data_rows"), "mu"))
  family <- as_family(input$distribution)
  if (anyNA(mu) || !family$validmu(mu)) {
    abort("`mu` must hold means of the ", family$family, " family, and none may be missing.")
  }
  family$linkfun(mu)
}

# The fields of a fit that its likelihood reads.
likelihood_view <- function(input, eta = NULL) {
  c(input[c("y", "trials", "used", "distribution")], list(
    prior.weights = input$weights, linear.predictors = eta, n = length(input$used %||% input$y)
  ))
}

independent_loglik <- function(input, eta, effective = NULL) {
  view <- likelihood_view(input, eta)
  gaussian <- input$distribution[["family"]] == "gaussian"
  response_loglik(view) * if (gaussian) (effective %||% view$n) / view$n else 1
}

spind_criteria <- function(input, loglik, rank) {
  df <- rank + (input$distribution[["family"]] == "gaussian")
  criteria <- information_criteria(loglik, df, length(input$used %||% input$y))
  list(loglik = loglik, df = df, AIC = criteria$AIC, AICc = criteria$AICC)
}

quasi_criterion <- function(loglik, covariance, naive) {
  known <- !is.na(diag(naive)) & diag(naive) > 0
  units <- tcrossprod(sqrt(diag(naive)[known]))
  ratio <- solve(naive[known, known] / units, covariance[known, known] / units, tol = 0)
  list(QIC = 2 * (sum(diag(as.matrix(ratio))) - loglik), loglik = loglik)
}

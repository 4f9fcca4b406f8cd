#' spacreg: regression for spatially autocorrelated data
#'
#' Start with `vignette("spacreg")`. The models are [WRM()] for the cells of a grid, [geostat_glm()]
#' and [geostat_lm()] for scattered sites, [areal_glm()] for districts and their neighbours, and
#' [smooth_glm()] for a broad spatial trend. Surveys over years have [spacreg-time] and
#' [spatial_total()]. Scripts for spind need [spacreg-spind].
#'
#' @section Input:
#' Formulas, responses and missing values are read as by `glm()`. A row with a missing coordinate
#' is dropped like any other, and `summary()` counts them. Aliased columns get `NA` coefficients.
#' A column of numbers that was read as text is reported, with its first bad rows. So are
#' categories that differ only by case, a final full stop or Unicode form. integer64 columns are
#' read as numbers, and columns with units in the units that they have. Under a log link, a
#' positive offset that spans more than 20 draws a warning that it may lack its `log()`.
#'
#' sf polygons stand at their centroids, and raster cells at their centres. Plain numbers are
#' planar coordinates; only spatial objects can be longitude and latitude.
#'
#' New data are read as the fit's were: in its units and its reference system, and with the fitted
#' constants of `scale(x)` or `I(x - mean(x))`. A variable from outside `newdata` is refused.
#'
#' @section Options:
#' \describe{
#'   \item{`spacreg.threads`}{The number of threads: by default all cores, and at most 2 under
#'     `R CMD check`. Results do not depend on it. Inside [parallel::mclapply()], set it to 1 so
#'     that the processes do not compete.}
#'   \item{`spacreg.convention`}{`"2008"`, the default, or `"spind"`; see [WRM()].}
#'   \item{`spacreg.direct_sites`}{Above this many sites a latent field is solved by iteration. By
#'     default that depends on the model; see [geostat_glm()].}
#'   \item{`spacreg.progress`}{Whether long work shows progress; by default when interactive.}
#' }
#' Every long call can be interrupted, and obeys [setTimeLimit()]. Where no thread can start, the
#' work runs on R's own; it then cannot be interrupted.
#'
#' Each job first checks that its memory can be had. The check does not see a container's limit, or
#' memory that Linux has overcommitted, and these can still end R.
#'
#' @section Conditions:
#' Errors have the class `spacreg_error`, and one of `spacreg_error_input`, `_limit`, `_singular`,
#' `_memory` (with the `bytes` that were refused, or `NA`) and `_internal` (with the `fault`, for a
#' bug report). Warnings have `spacreg_warning`, and one of `spacreg_warning_input`, `_separation`,
#' `_convergence`, `_boundary`, `_identifiability`, `_overdispersion`, `_autocorrelation`,
#' `_extrapolation`, `_small`, `_weak`, `_vague`, `_weights`, `_time`, `_zeros`, `_missing`,
#' `_average`, `_refit` and `_failed`.
#'
#' @examples
#' WRM(count ~ moisture + grazing, "poisson", meadow, ~ x + y, level = "auto")
#' @useDynLib spacreg, .registration = TRUE
#' @importFrom stats anova coef confint deviance drop1 family fitted formula logLik model.frame
#' @importFrom stats AIC BIC model.matrix nobs predict residuals sigma update vcov weights
#' @keywords internal
"_PACKAGE"

#' A simulated meadow
#'
#' Three responses on a 30 x 30 lattice, drawn by [simulate_lattice()] with `rho = 0.75`. Each has
#' intercept 0.5, slope 0.6 on `moisture` and slope 0 on `grazing`, on its link scale, and all
#' share one autocorrelated error.
#'
#' @format A data frame of 900 rows:
#' \describe{
#'   \item{`x`, `y`}{The cell.}
#'   \item{`moisture`, `grazing`}{Autocorrelated covariates.}
#'   \item{`height`, `present`, `count`}{A Gaussian, a binary and a Poisson response.}
#' }
#' @source Simulated by `tools/make-meadow.R` in the source repository.
#' @examples
#' image(matrix(meadow$count, 30), asp = 1)
"meadow"

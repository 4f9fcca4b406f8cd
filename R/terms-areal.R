# An effect for each area, which depends on those of its neighbours.

areal_structures <- c("sar", "car", "icar", "bym2")

# `settings` are those of areal_settings().
areal_term <- function(input, areas, settings) {
  structure <- settings$structure
  in_core <- if (structure == "bym2" && !settings$has_share) "scaled_icar" else structure
  is_observed <- settings$is_error && length(used_rows(input$y, input$used)) == areas$links$count
  new_term(
    "areal", "field", list(links = structure_links(areas, structure), structure = in_core),
    # The iterative solver is exact where this term is observed, and is the only sparse one.
    is_observed = is_observed && all(is_part(input$penalised, "trend")),
    held = if (settings$is_error) c(variance = 1)
  )
}

# The weights that a `structure` takes of the areas' links.
structure_links <- function(areas, structure) {
  links <- areas$links
  if (structure == "sar") {
    return(if (isTRUE(areas$has_own_weights)) links else row_standardised(links))
  }
  uneven <- core_graph_census(links)$uneven
  if (!length(uneven)) {
    return(links)
  }
  if (structure == "car") {
    refuse_asymmetry(areas, uneven)
  }
  # Weights that are alike within each row were binary until their rows were standardised.
  if (all(links$weights == links$weights[match(links$from, links$from)])) {
    links["weights"] <- list(NULL)
  }
  if (length(core_graph_census(links)$uneven)) {
    message("Neighbours are made symmetric: each pair has the greater of its two weights.")
  }
  links
}

row_standardised <- function(links) {
  weights <- links$weights
  sums <- tabulate(links$from, links$count)
  if (!is.null(weights)) {
    sums[sums > 0L] <- rowsum(weights, links$from)
  }
  replace(links, "weights", list((weights %||% 1) / sums[links$from]))
}

# The two `uneven` areas give each other different weights.
refuse_asymmetry <- function(areas, uneven) {
  links <- areas$links
  one_way <- which(!is_mutual(links))
  fault <- if (length(one_way)) {
    paste0(
      "is one-way: it has a link ", name_link(links, one_way[1L], areas$ids), ", and none back (",
      length(one_way), " in all). Make it symmetric, as spdep::make.sym.nb() does"
    )
  } else {
    paste0(
      "has areas ", paste(quoted(areas$ids[uneven]), collapse = " and "), " give each ",
      "other different weights, as row-standardised ones do. Give the neighbours without those"
    )
  }
  abort("structure = \"car\" needs symmetric weights, and `adjacency` ", fault, ", or use \"sar\".")
}

#' @export
term_part.areal_term <- function(term) "space"

# A row without an area stands for an average one.
#' @export
term_rows.areal_term <- function(term, frame, xy, own = FALSE) {
  areas <- frame[["(area)"]]
  core_rows(levels = if (!is.null(areas)) areas - 1L, by = by_values(term$by, frame))
}

every_area <- function(term) core_rows(levels = seq_len(term$basis$links$count) - 1L)

#' @export
core_basis.areal_term <- function(term, purpose) {
  list(areas = c(term$basis, is_observed = term$is_observed && purpose != "draw"))
}

# What the core rebuilds the term's prior from, at variance 1: it is the posterior of no data.
areal_prior <- function(term) {
  term$values[["variance"]] <- 1
  data <- list(
    x = matrix(0, 1L, 0L), y = 0, weights = 0, offset = NULL,
    family = core_family(read_family("gaussian"))
  )
  list(
    data = data, terms = list(held_term(term, core_rows(levels = 0L), "draw")),
    areas = list(x = matrix(0, term$basis$links$count, 0L), terms = list(every_area(term)))
  )
}

# Of each area, relative to the term's variance.
area_variances <- function(term) {
  prior <- areal_prior(term)
  wanted <- list(whole = TRUE, conditional = FALSE)
  core_latent_variances(prior$data, prior$terms, 0, prior$areas, wanted)$whole
}

# Every mean on a curved link needs those variances, and they cost a factorisation.
with_area_variances <- function(term) {
  if (inherits(term, "areal_term") && term$present) {
    term$area_variances <- area_variances(term)
  }
  term
}

#' @export
prior_variance.areal_term <- function(term, rows) {
  relative <- term$area_variances %||% area_variances(term)
  NextMethod() * if (is.null(rows$levels)) mean(relative) else relative[rows$levels + 1L]
}

#' @export
prior_draws.areal_term <- function(term, rows, new, count, scale, redrawn) {
  if (!redrawn) {
    return(0)
  }
  prior <- areal_prior(term)
  draws <- core_latent_deviations(prior$data, prior$terms, 0, prior$areas, count, draw_seed())
  deviation <- sqrt(scale * term$values[["variance"]]) * (rows$by %||% 1)
  deviation * draws[rows$levels + 1L, , drop = FALSE]
}

# The likelihood is flat near a limit of the dependence, and a search that starts there stays.
#' @export
warm_start.areal_term <- function(term, own) {
  values <- NextMethod()
  values[!names(values) %in% own$name[!is.na(own$bound)]]
}

# The core stops the spatial share just short of 0 and 1.
whole_share <- function(share) ifelse(abs(share - round(share)) < 2e-4, round(share), share)

#' @export
term_reported.areal_term <- function(term, scale) {
  reported <- lapply(union("variance", names(term$values)), function(name) {
    value <- term$values[[name]]
    quantity <- list(parameter = name)
    if (name == "variance") {
      return(new_reported(name, scale * value, quantity))
    }
    # Without a variance the data say nothing of the others.
    if (!term$present) {
      return(new_reported(name, NA_real_))
    }
    convert <- if (name == "spatial_share") whole_share else identity
    new_reported(name, convert(value), quantity, convert)
  })
  of_spatial_term(reported, term)
}

# Whether the neighbours are the same too depends on the rows; see have_same_links().
#' @export
lies_within.areal_term <- function(term, other) {
  term$label == other$label && identical(term$basis$structure, other$basis$structure)
}

# Whether two lists of `links` join the same rows with the same weights. `areas` has each one's
# numbers of those rows' areas. Areas without a row cannot be told apart.
have_same_links <- function(links, areas) {
  described <- Map(links = links, areas = areas, function(links, areas) {
    rows <- zero_if_na(first_rows(areas, links$count))
    table <- cbind(rows[links$from], rows[links$to], signif(links$weights %||% 1, 10L))
    list(match(areas, areas), table[order(table[, 1L], table[, 2L], table[, 3L]), ])
  })
  agree(described[[1L]], described[[2L]])
}

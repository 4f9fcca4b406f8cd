# The areas of a model, and the area of each row.
#
# `areas` have their `links` and their `ids`, and a sentence on the `origin` of those. Where the
# data have a place, each area has a centre in `xy`, and perhaps one of the `shapes`; cells have a
# `cellsize`. `id_variable` is the expression that names a row's area, if the user gave one.

# The `areas`, and the number of each row's area in `of_rows`. `place` is as from read_coord().
read_areas <- function(adjacency, id, data, place, snap = NULL) {
  labels <- area_labels(id, data)
  is_rule <- is.null(adjacency) || (is.character(adjacency) && is.null(dim(adjacency)))
  has_shapes <- are_polygons(place$shapes)
  unused <- c(snap = !is.null(snap) & !(is_rule & has_shapes))
  warn_of_unused(unused, "it is for finding the neighbours of polygons.")
  found <- if (is_rule) {
    rule <- check_choice(adjacency %||% "queen", "adjacency", contiguity_rules)
    contiguous_areas(rule, labels, data, place, snap)
  } else {
    listed_areas(read_adjacency(adjacency), labels, data)
  }
  check_linked(found$areas$links, may_snap = is_rule & has_shapes)
  areas <- with_places(found$areas, found$of_rows, place)
  areas$id_variable <- if (is_name_or_formula(id)) id_variable(id)
  if (!is_rule && is.null(labels)) {
    warn_of_distant_neighbours(areas)
  }
  list(areas = areas, of_rows = found$of_rows)
}

check_linked <- function(links, may_snap) {
  if (!length(links$from)) {
    abort(
      "No area has a neighbour, so there is no spatial pattern to describe. Check `adjacency`",
      if (may_snap) ", or raise `snap` if gaps lie between the polygons", "."
    )
  }
}

# Each area has the place of its first row.
with_places <- function(areas, of_rows, place) {
  first <- first_rows(of_rows, areas$links$count)
  areas$xy <- place$xy[first, , drop = FALSE]
  areas$shapes <- if (are_polygons(place$shapes)) place$shapes[first]
  areas
}

# The first row of each of so many areas; NA for one that has none.
first_rows <- function(of_rows, count = max(of_rows, 0L, na.rm = TRUE)) {
  rows <- rev(which(!is.na(of_rows)))
  replace(rep(NA_integer_, count), of_rows[rows], rows)
}

is_name_or_formula <- function(id) inherits(id, "formula") || (is.character(id) && length(id) == 1L)

id_variable <- function(id) {
  variables <- if (is.character(id)) list(as.name(id)) else term_variables(read_terms(id, NULL))
  if (length(variables) != 1L) {
    abort("`id` must name one column, as in ~ district. To join several use ~ paste(a, b).")
  }
  variables[[1L]]
}

# The id of each row's area as text, or NULL.
area_labels <- function(id, data) {
  if (is.null(id)) {
    return(NULL)
  }
  values <- id
  if (is_name_or_formula(id)) {
    variable <- id_variable(id)
    if (is.name(variable)) {
      refuse_absent("id", setdiff(as.character(variable), names(data)), data)
    }
    values <- attempt(eval(variable, data, environment(id) %||% baseenv()), function(e) {
      abort("`id` cannot be evaluated: ", conditionMessage(e), ".")
    })
  }
  if (!is.atomic(values) || length(values) != nrow(data)) {
    abort(
      "`id` must give an area for each of the ", nrow(data), " rows, as in ~ district; it is ",
      describe_value(values), "."
    )
  }
  replace(group_labels(values), is.na(values), NA)
}

# For each of some `keys`, its number among the distinct ones; NA stays so.
key_numbers <- function(keys) match(keys, unique(keys[!is.na(keys)]))

# Areas whose neighbours are those that touch them. Rows of one id, polygon or cell share an area.
contiguous_areas <- function(rule, labels, data, place, snap) {
  if (is.null(place)) {
    abort(
      "The areas' neighbours are needed. Give `adjacency`, or data that are polygons or a raster, ",
      "or the `coord` of a lattice."
    )
  }
  has_shapes <- are_polygons(place$shapes)
  is_outside <- !stats::complete.cases(place$xy) | is_blank_cell(data)
  if (has_shapes) {
    keys <- shape_keys(place)
  } else {
    lattice <- area_lattice(place$xy, which(!is_outside), row.names(data))
    keys <- lattice$row * as.integer(lattice$extent[1L]) + lattice$column
  }
  keys[is_outside] <- NA
  if (is.null(labels)) {
    note_shared_places(keys, row.names(data))
  } else {
    check_ids_of_places(labels, keys, row.names(data), may_coincide = has_shapes)
  }
  of_rows <- key_numbers(replace(labels %||% keys, is_outside, NA))
  first <- first_rows(of_rows)
  if (has_shapes) {
    areas <- list(links = polygon_links(place$shapes[first], rule, snap))
  } else {
    lattice[c("column", "row")] <- list(lattice$column[first], lattice$row[first])
    areas <- list(links = lattice_links(lattice, rule), cellsize = lattice$cellsize)
  }
  areas$ids <- (labels %||% attr(data, "row.names"))[first]
  areas$origin <- paste(rule, "contiguity of", if (has_shapes) "polygons" else "cells")
  list(areas = areas, of_rows = of_rows)
}

# The lattice of some `rows` of the coordinates `xy`. The other rows' cells are NA.
area_lattice <- function(xy, rows, labels) {
  advice <- "Give the neighbours in `adjacency`, or for distances use geostat_glm()."
  lattice <- lattice_cells(xy[rows, , drop = FALSE], rows = labels[rows], advice = advice)
  places <- replace(rep(NA_integer_, nrow(xy)), rows, seq_along(rows))
  replace(lattice, c("column", "row"), list(lattice$column[places], lattice$row[places]))
}

# A number for each row that is the same for rows with the same polygon.
shape_keys <- function(place) {
  keys <- site_keys(zero_if_na(place$xy))
  # A ring has the centre of what it encloses.
  tied <- which(keys %in% keys[duplicated(keys)])
  sizes <- vapply(place$shapes[tied], function(shape) sum(abs(unlist(shape))), 0)
  keys[tied] <- max(keys) + site_keys(cbind(keys[tied], sizes))[seq_along(tied)]
  keys
}

note_shared_places <- function(keys, rows) {
  repeated <- anyDuplicated(keys, incomparables = NA)
  if (repeated) {
    message(
      "Rows in one place share an area, as do rows ", rows[match(keys[repeated], keys)], " and ",
      rows[repeated], " (", sum(duplicated(keys, incomparables = NA)), " repeated in all). Give ",
      "`id` to say which rows are one area."
    )
  }
}

# Each of the `labels` must keep to one of the places that have these `keys`. Two polygons
# `may_coincide`, and two cells may not.
check_ids_of_places <- function(labels, keys, rows, may_coincide) {
  refuse <- function(same, differing, sentence) {
    first <- match(same, same, incomparables = NA)
    row <- which(differing != differing[first])[1L]
    if (!is.na(row)) {
      abort("Rows ", rows[first[row]], " and ", rows[row], " have ", sentence)
    }
  }
  lacking <- is.na(labels) & !is.na(keys)
  if (any(lacking)) {
    abort("`id` is missing in ", name_rows(rows[lacking]), ". Name each area, or leave `id` out.")
  }
  refuse(labels, keys, "the same `id` in different places. Merge the pieces of each area first.")
  if (!may_coincide) {
    refuse(keys, labels, "different ids in the same cell. Correct `id`, or leave it out.")
  }
}

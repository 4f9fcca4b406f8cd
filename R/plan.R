# Runs work on the user's future plan, with the same results under every plan.

travelling_options <- c("contrasts", "na.action", "spacreg.convention")

# terra's objects are pointers, which must be packed to reach another process.
pack <- function(value) {
  if (inherits(value, c("SpatRaster", "SpatVector"))) terra::wrap(value) else value
}

unpack <- function(value) {
  if (inherits(value, c("PackedSpatRaster", "PackedSpatVector"))) terra::unwrap(value) else value
}

# The environment in which `name` is found from `env`, or NULL.
home_of <- function(name, env) {
  while (!identical(env, emptyenv()) && !exists(name, env, inherits = FALSE)) {
    env <- parent.env(env)
  }
  if (!identical(env, emptyenv())) env
}

is_package_env <- function(env) {
  isNamespace(env) ||
    identical(env, baseenv()) ||
    grepl("^(package|imports):", environmentName(env))
}

# A record of the environments copied and the packages needed, with the way to `pack` other values.
new_luggage <- function(pack) list2env(list(copies = list(), packages = "spacreg", pack = pack))

# Another process has no copy of the user's workspace. So each function and formula in `value` gets
# a copy of its environment, with just what it names.
portable <- function(value, luggage) {
  if (class(value)[1L] == "list" || inherits(value, "spacreg_specification")) {
    value[] <- lapply(value, portable, luggage)
    return(value)
  }
  closure <- typeof(value) == "closure"
  env <- if (closure || inherits(value, "formula")) environment(value)
  if (is.null(env) || is_package_env(env)) {
    return(luggage$pack(value))
  }
  parts <- if (closure) c(as.list(formals(value)), body(value)) else list(value)
  names <- setdiff(unlist(lapply(parts, all.names)), c("...", if (closure) names(formals(value))))
  environment(value) <- carry(names, env, luggage)
  value
}

# The copy of `env`, with `names` in it.
carry <- function(names, env, luggage) {
  key <- format.default(env)
  if (is.null(luggage$copies[[key]])) {
    luggage$copies[[key]] <- new.env(parent = topenv(env))
  }
  copy <- luggage$copies[[key]]
  for (name in names) {
    home <- home_of(name, env)
    if (is.null(home) || exists(name, copy, inherits = FALSE)) {
      next
    }
    if (startsWith(environmentName(home), "package:")) {
      luggage$packages <- union(luggage$packages, sub("^package:", "", environmentName(home)))
    } else if (!is_package_env(home)) {
      # The name is taken first, since a function may call itself.
      assign(name, NULL, copy)
      assign(name, attempt(portable(get(name, home), luggage)), copy)
    }
  }
  copy
}

# Calls `work(item)` under each item's own seed, and notes whether it drew random numbers.
run_seeded <- function(items, seeds, work, advance = function() NULL) {
  Map(function(item, seed) {
    on.exit(advance())
    set.seed(seed)
    before <- get(".Random.seed", globalenv())
    list(value = work(item), drew = !identical(before, get(".Random.seed", globalenv())))
  }, items, seeds)
}

run_on_worker <- function(items, seeds, parcel) {
  for (copy in parcel$copies) {
    list2env(
      eapply(
        copy, function(value) rapply(list(value), unpack, how = "replace")[[1L]], all.names = TRUE
      ),
      copy
    )
  }
  # R finds a user's contrast function by its name, from the global environment.
  list2env(parcel$contrasts, globalenv())
  old <- options(parcel$options)
  kinds <- do.call(RNGkind, as.list(parcel$kinds))
  on.exit({
    options(old)
    do.call(RNGkind, as.list(kinds))
  })
  shared <- rapply(parcel$shared, unpack, how = "replace")
  run_seeded(items, seeds, function(item) parcel$work(item, shared))
}

run_on_workers <- function(items, seeds, work, shared, workers, advance) {
  luggage <- new_luggage(pack)
  contrasts <- mget(as.character(getOption("contrasts")), globalenv(), ifnotfound = list(NULL))
  parcel <- list(
    work = work,
    shared = portable(shared, luggage),
    contrasts = portable(Filter(is.function, contrasts), luggage),
    options = c(
      portable(lapply(stats::setNames(nm = travelling_options), getOption), luggage),
      list(spacreg.threads = max(1, thread_count() %/% workers), spacreg.progress = FALSE)
    ),
    kinds = RNGkind()
  )
  parcel$copies <- luggage$copies
  count <- min(4 * workers, length(items))
  chunks <- split(seq_along(items), ceiling(seq_along(items) * count / length(items)))
  futures <- lapply(chunks, function(chunk) {
    on.exit(advance(length(chunk) / 2))
    globals <- list(
      .run = run_on_worker, .items = items[chunk], .seeds = seeds[chunk], .parcel = parcel
    )
    future::future(
      quote(.run(.items, .seeds, .parcel)),
      substitute = FALSE, globals = globals, packages = luggage$packages, seed = NULL
    )
  })
  collect <- function(future, chunk) {
    on.exit(advance(length(chunk) / 2))
    attempt(future::value(future), function(e) {
      rep(list(list(value = e, drew = FALSE)), length(chunk))
    })
  }
  unlist(unname(Map(collect, futures, chunks)), recursive = FALSE)
}

# `work(item, shared)` for each item, where `work` is a function of this package. An item whose
# worker failed gets the error. R's generator moves on only if some item drew from it.
run_on_plan <- function(items, work, shared) {
  # Without the future package loaded, no plan but the sequential one can have been set.
  planned <- isNamespaceLoaded("future")
  workers <- if (planned) min(future::nbrOfWorkers(), length(items)) else 1
  bar <- if (shows_progress()) utils::txtProgressBar(0, length(items), style = 3L, file = stderr())
  advance <- function(count = 1) {
    if (!is.null(bar)) utils::setTxtProgressBar(bar, utils::getTxtProgressBar(bar) + count)
  }
  state <- get0(".Random.seed", globalenv())
  seeds <- sample.int(.Machine$integer.max, length(items))
  moved_on <- get(".Random.seed", globalenv())
  old <- options(spacreg.progress = FALSE)
  on.exit({
    options(old)
    assign(".Random.seed", state %||% moved_on, globalenv())
    if (!is.null(bar)) close(bar)
  })
  results <- if (workers > 1 || (planned && inherits(future::plan(), "cluster"))) {
    run_on_workers(items, seeds, work, shared, workers, advance)
  } else {
    run_seeded(items, seeds, function(item) work(item, shared), advance)
  }
  if (any(vapply(results, `[[`, NA, "drew"))) {
    state <- moved_on
  }
  unname(lapply(results, `[[`, "value"))
}

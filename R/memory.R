# A lack of memory, in the core or in R, as one classed error.

# `bytes` is NA where R does not say how much it asked for.
abort_memory <- function(bytes) {
  size <- if (is.na(bytes)) {
    "R could allocate no more"
  } else {
    paste(format(structure(bytes, class = "object_size"), units = "auto"), "more could not be had")
  }
  abort(
    "Out of memory: ", size, ". Free some memory, or use fewer rows or a simpler model.",
    kind = "memory", fields = list(bytes = bytes)
  )
}

# R gives its failures to allocate no class, so they are known by their messages in R 4.2 to 4.5.
allocation_failures <- c(
  paste("cannot allocate vector of size", c("%0.f Kb", "%0.1f Mb", "%0.1f Gb")),
  paste("cannot allocate vector of size", c("%0.f %s", "%0.1f %s")),
  paste("cannot allocate memory block of size", c("%0.f Tb", "%0.1f Gb", "%0.f %s", "%0.1f %s")),
  paste0(c("", "vector ", "cons "), "memory exhausted"),
  paste0(c("", "vector ", "cons "), "memory exhausted (limit reached?)"),
  "vector memory limit of %0.1f %s reached, see mem.maxVSize()",
  "cons memory limit of %llu nodes reached, see mem.maxNSize()",
  # R's C functions, its radix sort, and the C++ of sf and terra.
  "could not allocate memory", "could not re-allocate memory", "Failed to allocate",
  "Failed to realloc", "Couldn't allocate", "Unable to realloc", "std::bad_alloc"
)

# The size that one of those messages states, or NA. The size of a limit is not that of a request.
refused_bytes <- function(condition) {
  text <- conditionMessage(condition)
  size <- regmatches(text, regexec("([0-9.]+) *([KMGT])", text))[[1L]]
  if (!length(size) || grepl("mem.max", text, fixed = TRUE)) {
    return(NA_real_)
  }
  as.double(size[2L]) * 1024^match(size[3L], c("K", "M", "G", "T"))
}

# If `condition` is R's own failure to allocate, raises it as ours. `bytes` is the size, if known.
class_memory_error <- function(condition, bytes = refused_bytes(condition)) {
  if (!inherits(condition, "spacreg_error") && is_r_message(condition, allocation_failures)) {
    abort_memory(bytes)
  }
}

with_memory_errors <- function(code) withCallingHandlers(code, error = class_memory_error)

# Puts the body of every export and method of `namespace` inside with_memory_errors(). The body is
# still evaluated in its own frame, so that match.call() and parent.frame() see no difference.
guard_interface <- function(namespace) {
  path <- getNamespaceInfo(namespace, "path")
  declared <- parseNamespaceFile(basename(path), dirname(path))
  methods <- declared$S3methods
  methods <- ifelse(is.na(methods[, 3L]), paste0(methods[, 1L], ".", methods[, 2L]), methods[, 3L])
  for (name in intersect(c(declared$exports, methods), names(namespace))) {
    entry <- namespace[[name]]
    # UseMethod() must be called by the generic itself, and its methods are guarded.
    if (is.function(entry) && !"UseMethod" %in% all.names(body(entry))) {
      body(entry) <- call("with_memory_errors", body(entry))
      assign(name, entry, namespace)
    }
  }
}

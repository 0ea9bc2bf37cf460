# Answers rrsim's requests until its connection closes. values.py describes the format.
# Its names are kept apart from the user's, so that neither can mask the other's.
local(envir = new.env(parent = baseenv()), {
  integers <- function(x) writeBin(as.integer(x), raw(), endian = "little")
  read_integers <- function(input, n) readBin(input, "integer", n, endian = "little")

  encode <- function(x) {
    text <- function(one) c(integers(nchar(one, "bytes")), charToRaw(one))
    items <- function(f, x) unlist(lapply(x, f), use.names = FALSE)
    if (is.matrix(x)) return(c(integers(c(6, nrow(x))), encode(as.vector(x))))
    switch(typeof(x),
      "NULL" = integers(c(0, 0)),
      logical = integers(c(1, length(x), x)),
      integer = integers(c(2, length(x), x)),
      double = c(integers(c(3, length(x))), writeBin(x, raw(), endian = "little")),
      character = c(integers(c(4, length(x))), items(text, enc2utf8(x))),
      list = c(integers(c(5, length(x))), encode(names(x)), items(encode, x))
    )
  }

  decode <- function(input) {
    head <- read_integers(input, 2)
    n <- head[2]
    text <- function(i) `Encoding<-`(rawToChar(readBin(input, "raw", read_integers(input, 1))), "UTF-8")
    switch(head[1] + 1,
      NULL,
      as.logical(read_integers(input, n)),
      read_integers(input, n),
      readBin(input, "double", n, endian = "little"),
      vapply(seq_len(n), text, ""),
      {
        labels <- decode(input)
        `names<-`(lapply(seq_len(n), function(i) decode(input)), if (n) labels)
      },
      matrix(decode(input), n)
    )
  }

  # The user's `source` also looks beside their file, and records what it reads.
  folders <- sourced <- character()
  assign("source", envir = attach(NULL, name = "rrsim", warn.conflicts = FALSE), function(file, ...) {
    call <- match.call(base::source)
    call[[1]] <- quote(base::source)
    if (!missing(file)) {
      places <- if (is.character(file)) c(file, file.path(folders, file)) else character()
      found <- utils::head(places[file.exists(places)], 1)
      sourced <<- c(sourced, normalizePath(found))
      call$file <- if (length(found)) found else file
    }
    eval(call, parent.frame())
  })

  # A default that is a plain value; an empty list for one that only R can work out.
  plain <- function(defaults, name) {
    if (identical(defaults[[name]], quote(expr = ))) return(list(required = TRUE))
    x <- defaults[[name]]
    if (is.call(x) && identical(x[[1]], quote(`-`)) && length(x) == 2 && is.numeric(x[[2]])) x <- -x[[2]]
    is_value <- is.numeric(x) || is.logical(x) || is.character(x)
    if (is.null(x) || (is_value && length(x) == 1 && !is.na(x))) x else list()
  }

  dense <- function(x) if (isS4(x) && inherits(x, c("Matrix", "sparseVector"))) `dim<-`(as.vector(x), dim(x)) else x

  # Numbers as doubles, flags and named lists as they are, and anything else as the name of its class.
  sendable <- function(x, top = TRUE) {
    x <- dense(x)
    if (top && is.matrix(x) && !is.null(colnames(x))) x <- as.data.frame(x)
    if (!top && is.logical(x) && !anyNA(x)) return(as.vector(x))
    if (is.numeric(x) || is.logical(x)) return(as.double(x))
    if (!top || !is.list(x) || is.null(names(x))) return(class(x)[1])
    if ("support" %in% names(x) && is.null(x[["support"]])) x[["support"]] <- integer()
    x <- Filter(Negate(is.null), as.list(x)[names(x) != ""])
    lapply(`names<-`(x, gsub(".", "_", names(x), fixed = TRUE)), sendable, top = FALSE)
  }

  # A model's other entries keep their shapes, their texts and their nesting.
  as_fact <- function(x) {
    if (is.data.frame(x) || (isS4(x) && inherits(x, "Matrix"))) x <- as.matrix(x)
    if (is.list(x) && !is.null(names(x)) && all(nzchar(names(x)))) return(lapply(Filter(Negate(is.null), x), as_fact))
    if (is.factor(x)) x <- as.character(x)
    is_plain <- is.numeric(x) || is.logical(x) || (is.character(x) && !is.matrix(x))
    if (!is_plain || length(dim(x)) > 2) stop("a model cannot return a ", class(x)[1], " of this kind", call. = FALSE)
    `dim<-`(if (anyNA(x) && !is.character(x)) as.double(x) else as.vector(x), if (is.matrix(x)) dim(x))
  }

  as_data <- function(x) {
    if (!is.list(x)) return(sendable(x))
    if (is.data.frame(x[["X"]])) x[["X"]] <- as.matrix(x[["X"]])
    named <- list(rows = rownames(x[["X"]]), columns = colnames(x[["X"]]))
    for (name in c("y", "groups", "beta")) named[[name]] <- names(x[[name]])
    if (!is.null(x[["groups"]])) x[["groups"]] <- as.integer(factor(x[["groups"]]))
    targets <- x[["targets"]] <- unlist(x[["targets"]])
    if (inherits(x[["family"]], "family")) x[["family"]] <- x[["family"]]$family
    if (is.factor(x[["y"]]) && nlevels(x[["y"]]) == 2) x[["y"]] <- as.integer(x[["y"]]) - 1 # as in glm
    labels <- replace(names(targets), is.na(names(targets)), "")
    is_fact <- !names(x) %in% c("X", "y", "beta", "targets", "groups", "family", "")
    facts <- if (any(is_fact)) as_fact(`names<-`(x[is_fact], gsub(".", "_", names(x)[is_fact], fixed = TRUE)))
    c(sendable(if (any(is_fact)) x[!is_fact] else x), list(`_facts` = facts, `_shape` = dim(x[["X"]]), `_names` = labels, `_labels` = named, `_family` = as.character(x[["family"]])))
  }

  # A measure that asks for what its trial lacks does not apply to it.
  entry <- function(x, name, ...) {
    if (is.character(name) && !name %in% names(x)) stop("the trial has no ", name, call. = FALSE)
    .subset2(x, name)
  }
  for (generic in c("$", "[[")) registerS3method(generic, "rrsim_trial", entry)
  registerS3method("with", "rrsim_trial", function(data, expr, ...) {
    scope <- new.env(parent = parent.frame())
    usual <- c("estimate", "lower", "upper", "se", "p_value", "p_adjusted", "coefficients", "support")
    for (name in union(names(data), usual)) eval(bquote(delayedAssign(.(name), entry(data, .(name)), assign.env = scope)))
    eval(substitute(expr), scope)
  })

  # A measure's c(hits = 3, misses = 1) is two measures, also if there are two targets.
  as_scores <- function(x) {
    labels <- names(x)
    sendable(if (length(labels) > 1 && all(nzchar(labels)) && !anyDuplicated(labels)) as.list(x) else x)
  }

  processor_seconds <- function() sum(proc.time()[-3], na.rm = TRUE)
  warned <- character()
  generator <- working <- NULL # as the file left them; every trial starts from there
  actions <- list(
    load = function(request) {
      folders <<- request$folders
      eval(parse(request$file, encoding = "UTF-8", keep.source = FALSE), globalenv())
      generator <<- RNGkind()
      working <<- getwd()
      functions <- Filter(is.function, as.list(globalenv(), all.names = TRUE))
      describe <- function(f) {
        defaults <- formals(args(f))
        sapply(names(defaults), plain, defaults = defaults, simplify = FALSE)
      }
      list(functions = lapply(functions, describe), sourced = sourced)
    },
    call = function(request) {
      if (!identical(RNGkind(), generator)) suppressWarnings(do.call(RNGkind, as.list(generator)))
      set.seed(request$seed)
      setwd(working)
      if (request$kind == "measure") class(request$arguments$trial) <- "rrsim_trial"
      arguments <- lapply(names(request$arguments), as.name)
      # They go by name, or R would match an option `prob` to the parameter `problem`.
      leading <- names(formals(args(get(request$name, globalenv()))))[seq_along(arguments)]
      if (!"..." %in% leading) names(arguments) <- leading
      call <- as.call(c(as.name(request$name), arguments, request$options))
      started <- processor_seconds()
      answer <- eval(call, request$arguments, globalenv())
      seconds <- processor_seconds() - started
      answer <- switch(request$kind, model = as_data, measure = as_scores, sendable)(answer)
      list(answer = answer, warnings = warned, seconds = seconds)
    }
  )

  collect <- function(condition) {
    if (getOption("warn") >= 2) return()
    if (getOption("warn") >= 0) warned <<- utils::head(union(warned, conditionMessage(condition)), 50)
    tryInvokeRestart("muffleWarning")
  }

  answer <- function(request) {
    calls <- warned <<- character()
    remember <- function(condition) {
      all <- vapply(sys.calls(), function(call) deparse(call, nlines = 1)[1], "")
      calls <<- all[seq_along(all) > max(0, grep("^eval\\((call, request|parse\\(request)", all))]
    }
    tryCatch(
      withCallingHandlers(actions[[request$action]](request), warning = collect, error = remember),
      error = function(condition) {
        lacking <- if (inherits(condition, "packageNotFoundError")) as.character(condition$package)
        list(error = conditionMessage(condition), calls = calls, package = lacking)
      }
    )
  }

  port <- as.integer(Sys.getenv("RRSIM_PORT"))
  token <- charToRaw(Sys.getenv("RRSIM_TOKEN"))
  connect <- function() {
    opened <- socketConnection("127.0.0.1", port, open = "r+b", blocking = TRUE, timeout = 1e8)
    writeBin(token, opened)
    opened
  }
  # After closeAllConnections(), the number of a connection is free, or that of another one.
  is_open <- function(x) {
    x %in% getAllConnections() && identical(attr(getConnection(x), "conn_id"), attr(x, "conn_id"))
  }

  connection <- connect()
  while (length(size <- readBin(connection, "double", endian = "little"))) {
    input <- rawConnection(readBin(connection, "raw", size))
    request <- decode(input)
    close(input)
    reply <- encode(answer(request))
    if (!is_open(connection)) connection <- connect()
    writeBin(reply, connection)
  }
})

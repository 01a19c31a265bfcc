# Answers simstudy's requests:  Rscript server.R EXCHANGE_FILE MARKER
# A line of input says that the file holds a request, and the marker that it holds the reply. So nothing that
# the user's code prints is taken for data. values.py describes the file's form.
local(envir = new.env(parent = baseenv()), {
  exchange <- commandArgs(TRUE)[1]
  marker <- commandArgs(TRUE)[2]
  kinds <- c("NULL", "logical", "integer", "double", "character", "list")
  open_file <- file
  scripts <- new.env()
  files_read <- character()
  warned <- character()

  read_value <- function(from) {
    header <- readBin(from, "integer", 3L)
    kind <- kinds[header[1] + 1L]
    size <- header[2]
    shape <- readBin(from, "integer", header[3])
    if (kind == "NULL") return(NULL)
    if (kind == "list") {
      labels <- read_value(from)
      return(`names<-`(lapply(seq_len(size), function(i) read_value(from)), labels))
    }
    if (kind == "character") {
      absent <- readBin(from, "logical", size)
      value <- readBin(from, kind, size)
      Encoding(value) <- "UTF-8"
      value[absent] <- NA
    } else {
      value <- readBin(from, kind, size)
      if (anyNA(value)) value[is.na(value)] <- NA  # NumPy's NaN is a missing value
    }
    if (length(shape)) dim(value) <- shape
    value
  }

  write_value <- function(value, to) {
    if (isS4(value) && methods::is(value, "DataFrame")) value <- as.list(value)
    if (is.factor(value)) value <- as.character(value)
    kind <- typeof(value)
    if (!kind %in% kinds) {
      stop("it returned a ", class(value)[1], ", which is not a vector, a matrix, a list or a data frame")
    }
    value <- unclass(value)
    shape <- if (kind != "list") dim(value)
    writeBin(c(match(kind, kinds) - 1L, length(value), length(shape), as.integer(shape)), to)
    if (kind == "list") {
      if (anyDuplicated(names(value))) stop("it returned a list whose elements do not each have their own name")
      write_value(names(value), to)
      for (item in value) write_value(item, to)
    } else if (kind == "character") {
      bytes <- lapply(enc2utf8(value), charToRaw)
      writeBin(replace(lengths(bytes, FALSE), is.na(value), NA), to)
      writeBin(as.raw(unlist(bytes[!is.na(value)])), to)
    } else if (kind != "NULL") {
      writeBin(as.vector(value), to)
    }
  }

  # source, read.csv, readRDS and load all open one of these connections. Stored results depend on the files.
  note_file <- function(path, mode) {
    if (is.character(path) && length(path) == 1 && !grepl("^[wa]", mode) && file.exists(path)) {
      path <- normalizePath(path, "/")
      not_own <- paste0(normalizePath(c(.libPaths(), R.home(), dirname(exchange)), "/", FALSE), "/")
      if (!any(startsWith(path, not_own))) files_read <<- union(files_read, path)
    }
  }
  for (name in c("file", "gzfile", "bzfile", "xzfile")) {
    noting <- get(name)
    body(noting) <- bquote({ .(note_file)(description, open); .(body(noting)) })
    unlockBinding(name, baseenv())
    assign(name, noting, baseenv())
    lockBinding(name, baseenv())
  }

  # Each script has its own environment, which also gets what it sources, so that scripts cannot clash.
  load_script <- function(key, text, label) {
    script <- new.env(parent = new.env(parent = globalenv()))
    assign("source", function(file, local = FALSE, ...) {
      base::source(file, local = if (isFALSE(local)) script else if (isTRUE(local)) parent.frame() else local, ...)
    }, parent.env(script))
    eval(parse(text = text, srcfile = label, keep.source = FALSE, encoding = "UTF-8"), script)
    scripts[[key]] <- script
    NULL
  }

  find_function <- function(key, name) {
    found <- get0(name, scripts[[key]], mode = "function", inherits = FALSE)
    if (is.null(found)) {
      defined <- names(Filter(is.function, as.list(scripts[[key]], sorted = TRUE)))
      stop("it defines no function of that name", if (length(defined)) paste0(", only ", toString(defined)))
    }
    found
  }

  is_constant <- function(code) {
    if (is.call(code)) {
      return(deparse(code[[1]])[1] %in% c("c", "-", "+", "*", "/", "^", "(", ":") &&
        all(vapply(as.list(code)[-1], is_constant, NA)))
    }
    is.null(code) || is.atomic(code) || as.character(code) %in% c("T", "F")
  }

  # For each argument, its default as code, and as a value too if that is constant.
  arguments_of <- function(key, name) {
    lapply(as.list(formals(args(find_function(key, name)))), function(default) {
      code <- paste(deparse(default), collapse = " ")
      if (!nzchar(code) || !is_constant(default)) return(list(code = code))
      value <- eval(default, baseenv())
      if (anyNA(value)) list(code = code) else list(code = code, value = value)
    })
  }

  call_function <- function(key, name, positional, named) {
    # The call holds names and not values, which deparse(substitute(x)) would take long to spell out.
    values <- c(unname(positional), named)
    symbols <- sprintf("argument%d", seq_along(values))
    frame <- list2env(`names<-`(values, symbols), parent = scripts[[key]])
    find_function(key, name)
    eval(as.call(c(as.name(name), `names<-`(lapply(symbols, as.name), names(values)))), frame)
  }

  versions <- function(package) {
    c(format(getRversion()), if (nzchar(system.file(package = package))) format(utils::packageVersion(package)))
  }

  warn_once <- function(condition) {
    if (getOption("warn") >= 2) return()
    text <- conditionMessage(condition)
    if (getOption("warn") >= 0 && !text %in% warned && length(warned) < 20) {
      warned <<- c(warned, text)
      message("Warning in R: ", text)
    }
    tryInvokeRestart("muffleWarning")
  }

  answer <- function(request) {
    setwd(request$folder)
    set.seed(request$seed, "Mersenne-Twister", "Inversion", "Rejection")
    withCallingHandlers(
      do.call(request$action, request$arguments),
      warning = warn_once,
      packageStartupMessage = function(condition) tryInvokeRestart("muffleMessage")
    )
  }

  # Connections are opened anew each time, since the user's code may close them all.
  using <- function(path, mode, action) {
    connection <- open_file(path, mode)
    on.exit(close(connection))
    action(connection)
  }
  reply <- function(...) {
    content <- list(..., files = files_read)
    using(exchange, "r+b", function(to) write_value(content, to))
  }

  while (length(using("stdin", "r", function(from) readLines(from, 1L)))) {
    files_read <- character()
    tryCatch(
      reply(value = answer(using(exchange, "rb", read_value))),
      error = function(condition) reply(error = paste(conditionMessage(condition), collapse = " "))
    )
    while (sink.number()) sink()
    flush(stdout())
    sink(type = "message")
    cat(marker, "\n", sep = "", file = stderr())
    flush(stderr())
  }
})

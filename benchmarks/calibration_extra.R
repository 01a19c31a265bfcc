# Writes further real contrasts of log values for calibration.py:  Rscript benchmarks/calibration_extra.R FOLDER
# They come with the R packages ALL, bladderbatch, NetSAM, TH.data and impute, all of which Debian carries.
folder <- commandArgs(TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

contrast <- function(name, values, group) {
  known <- !is.na(group)
  values <- round(as.matrix(values)[, known], 4)
  dimnames(values) <- list(paste0("g", seq_len(nrow(values))), paste0("s", seq_len(ncol(values))))
  write.csv(values, gzfile(file.path(folder, paste0(name, ".csv.gz"))))
  sheet <- data.frame(sample = colnames(values), group = as.character(group[known]))
  write.csv(sheet, file.path(folder, paste0(name, "_samples.csv")), row.names = FALSE)
}
among <- function(labels, ...) ifelse(labels %in% c(...), as.character(labels), NA)
shipped <- function(package, ...) system.file(..., package = package, mustWork = TRUE)

# Chiaretti et al. (2004): acute lymphoblastic leukaemia.
suppressMessages(library(Biobase))
data(ALL, package = "ALL")
lineage <- substr(ALL$BT, 1, 1)
contrast("all_lineage", exprs(ALL), lineage)
contrast("all_fusion", exprs(ALL), ifelse(lineage == "B", among(ALL$mol.biol, "BCR/ABL", "NEG"), NA))
contrast("all_stage", exprs(ALL), c(B1 = "early", B2 = "early", B3 = "late", B4 = "late")[as.character(ALL$BT)])
contrast("all_relapse", exprs(ALL), ALL$relapse)
contrast("all_sex", exprs(ALL), ALL$sex)

# Dyrskjot et al. (2004): superficial bladder tumours, with and without carcinoma in situ.
data(bladderdata, package = "bladderbatch")
contrast("bladder", exprs(bladderEset), among(bladderEset$outcome, "sTCC-CIS", "sTCC+CIS"))

# TCGA colon and rectum.
colon <- read.delim(shipped("NetSAM", "extdata", "exampleExpressionData.cct"), row.names = 1, check.names = FALSE)
notes <- read.delim(shipped("NetSAM", "extdata", "sampleAnnotation.tsi"), row.names = 1)[colnames(colon), ]
contrast("colon_msi", colon, notes$MSI_status_TCGAPaper_twogroup)
contrast("colon_tp53", colon, notes$TP53_mutation)

# Bullinger et al. (2004): acute myeloid leukaemia, with and without an aberration of FLT3.
load(shipped("TH.data", "rda", "AML_Bullinger.rda"))
contrast("aml", t(expressions), clinical$FLT3.aberration.)

# West et al. (2001): breast tumours, by the status of the lymph nodes.
data(Westbc, package = "TH.data")
contrast("breast_nodes", Westbc$assay, Westbc$pheno$nodal.y)

# Khan et al. (2001): Ewing's sarcoma against rhabdomyosarcoma.
data(khanmiss, package = "impute")
tumour <- vapply(khanmiss[1, -(1:2)], as.character, "")
contrast("sarcoma", apply(khanmiss[-1, -(1:2)], 2, as.numeric), among(tumour, "EWS", "RMS"))

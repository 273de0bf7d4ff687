#!/usr/bin/env bash
# Runs an installed ngsfix on small inputs, so that the outputs of two installations can be compared.
# Usage: exercise.sh INPUTS OUTPUTS COMMAND..., where COMMAND starts ngsfix.
# The folder INPUTS is simulated if it does not exist.
set -euo pipefail
inputs=$1 outputs=$2
shift 2
command=("$@")

run() { "${command[@]}" "$@" --quiet; }

if [[ ! -d $inputs ]]; then
  run simulate genome --length 20000 --heterozygosity 0.002 -o "$inputs/genome.fa"
  run simulate reads "$inputs/genome.fa" --pairs --depth 15 -o "$inputs/short"
  run simulate reads "$inputs/genome.fa" --platform r10 --length 4000 --depth 10 -o "$inputs/long"
  run simulate genome --length 250 --heterozygosity 0.02 -o "$inputs/amplicons.fa"
  run simulate reads "$inputs/amplicons.fa" --length 250 --depth 300 -o "$inputs/pond"
  gzip "$inputs/short/reads_2.fq"
fi

run correct "$inputs"/short/reads_* -o "$outputs/short" --qualities posterior
# ISA-L deflates in another way on ARM, so only what the archive holds can be compared.
gunzip "$outputs/short/reads_2.fq.gz"
run correct "$inputs/long/reads_1.fq" -o "$outputs/long"
run denoise "$inputs/pond/reads_1.fq" -o "$outputs/variants"
run cluster "$inputs/pond/reads_1.fq" -o "$outputs/clusters"

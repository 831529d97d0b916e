# A tlm study. `make` solves model.toml into out/, and `make help` lists the targets and variables.
# Settings to keep go here, above the include:
#   KEEP = 200000

MODEL ?= model.toml

# The program that wrote this folder, or else the tlm on your PATH.
TLM := $(shell test -x '@TLM@' && echo '@TLM@' || command -v tlm || echo tlm)

include $(or $(shell '$(TLM)' library),$(error $(TLM) gave no Make library))/folder.mk

test: installation-test

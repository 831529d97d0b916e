# String functions that Make lacks.

empty :=
space := $(empty) $(empty)
hash := \#
backslash := \$(empty)

# $(call quote,TEXT) is TEXT as one word of the shell.
quote = '$(subst ','\'',$1)'

# $(call rest,LIST) is LIST without its first word.
rest = $(wordlist 2,$(words $1),$1)

# $(call without,PIECES,TEXT) is TEXT with each of PIECES removed.
without = $(if $1,$(call without,$(call rest,$1),$(subst $(firstword $1),,$2)),$2)

# $(call flag,NAME,VALUE) is `--NAME VALUE`, or nothing if there is no value.
flag = $(if $2,--$1 $2)

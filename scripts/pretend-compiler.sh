#!/usr/bin/env bash
# Stands in for another system's C compiler and archiver during a type check. The build scripts of
# some dependencies compile C, but a check links nothing, so empty files will do.
for argument; do
  case $argument in
    -out:*) : >>"${argument#-out:}" ;;
    /*.a) : >>"$argument" ;;
  esac
done

#!/usr/bin/env bash
# Cross-builds the RocksDB that the `rocksdb` crate bundles, for tests only, as FOLDER/librocksdb.a.
#
#   tests/windows/build-rocksdb.sh FOLDER
#
# The crate's own build takes most of an hour of CPU, much of it to read the same headers for each of
# 340 files. This one compiles them forty at a time, and does not optimize. It can be resumed.
set -euo pipefail
mkdir -p "$1"
out=$(realpath "$1")
[ ! -e "$out/librocksdb.a" ] || exit 0
cd "$(dirname "$0")/../.."

crate_dir() {
  cargo metadata --locked --format-version 1 --filter-platform x86_64-pc-windows-gnu |
    jq -r --arg name "$1" '.packages[] | select(.name == $name) | .manifest_path | rtrimstr("/Cargo.toml")'
}
sys=$(crate_dir librocksdb-sys)
lz4=$(crate_dir lz4-sys)

grep -vE '_posix\.cc|build_version\.cc' "$sys/rocksdb_lib_sources.txt" | sed 's/.*/#include "&"/' |
  split -d -l 40 --additional-suffix .cc - "$out/part"
# Apart, because other files hide names of the Windows API.
printf '#include "%s.cc"\n' port/win/{env_default,env_win,io_win,port_win,win_logger,win_thread} build_version \
  >"$out/part-windows.cc"

flags=(
  -std=c++20 -O0 -w '-Wa,-mbig-obj' -I"$sys" -I"$sys/rocksdb" -I"$sys/rocksdb/include" -I"$lz4/liblz4/lib"
  -DNDEBUG -DLZ4 -DHAVE_ALIGNED_NEW -DHAVE_UINT128_EXTENSION -DOS_WIN -DWIN64 -D_MBCS -DNOMINMAX
  -DROCKSDB_WINDOWS_UTF8_FILENAMES -D_POSIX_C_SOURCE=1 -D_WIN32_WINNT=_WIN32_WINNT_VISTA
)
for part in "$out"/part*.cc; do
  [ ! -e "${part%.cc}.o" ] || continue
  echo "rocksdb: compiling ${part##*/}" >&2
  x86_64-w64-mingw32-g++-posix "${flags[@]}" -c "$part" -o "$out/unfinished.o"
  mv "$out/unfinished.o" "${part%.cc}.o"
done
# MinGW's own archiver takes many minutes over objects with this many sections.
llvm-ar rcs "$out/librocksdb.a" "$out"/part*.o

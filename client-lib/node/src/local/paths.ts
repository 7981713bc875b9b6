/** Where things are on each system. These must equal those in `protocol/src/socket.rs`. */

import { isAbsolute, join } from "node:path";

export const SYSTEM_SOCKET = "/run/gqlcache/socket";

export const isWindows = process.platform === "win32";
const isMac = process.platform === "darwin";
export const hasSystemService = !isWindows && !isMac;

/** The socket of the user's own daemon. */
export function userSocket(): string {
  if (isWindows) return pipeName(process.env.LOCALAPPDATA ?? "");
  const fallback = `/tmp/gqlcache-${currentUid()}/socket`;
  if (!isMac) return inFolder("XDG_RUNTIME_DIR", "gqlcache/socket") ?? fallback;
  const socket = inFolder("HOME", MAC_FOLDER, "socket");
  return socket && Buffer.byteLength(socket) <= MAX_MAC_SOCKET_BYTES ? socket : fallback;
}

/** What to dial for a socket that the app has named. On Windows any text stands for a pipe. */
export function namedSocket(name: string): string {
  return isWindows && !name.toLowerCase().startsWith(PIPE_PREFIX) ? pipeName(name) : name;
}

/** The key of the daemon's proofs. Returns `undefined` for a user with no home. */
export function secretFile(): string | undefined {
  return inStateFolder("secret");
}

/** Where the clients of a socket leave their notes. Returns `undefined` for a user with no home. */
export function notesFolder(socket: string | undefined): string | undefined {
  if (socket === undefined || socket === userSocket() || socket === SYSTEM_SOCKET) {
    return inStateFolder("notes");
  }
  return isWindows ? inStateFolder("notes", shortHash(socket)) : `${socket}.notes`;
}

export function currentUid(): number {
  return process.geteuid?.() ?? 0;
}

/** The 64-bit FNV-1a hash of text, in hex. */
export function shortHash(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  }
  return hash.toString(16).padStart(16, "0");
}

const PIPE_PREFIX = "\\\\.\\pipe\\";
const MAC_FOLDER = "Library/Application Support/gqlcache";
const MAX_MAC_SOCKET_BYTES = 100;

function pipeName(text: string): string {
  const lowerCase = text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return `${PIPE_PREFIX}gqlcache-${shortHash(lowerCase)}`;
}

function inStateFolder(...names: string[]): string | undefined {
  if (isWindows) return inFolder("LOCALAPPDATA", "gqlcache", ...names);
  if (isMac) return inFolder("HOME", MAC_FOLDER, ...names);
  return (
    inFolder("XDG_STATE_HOME", "gqlcache", ...names) ??
    inFolder("HOME", ".local/state/gqlcache", ...names)
  );
}

/** A path under the folder that an environment variable names, if that is an absolute one. */
function inFolder(variable: string, ...names: string[]): string | undefined {
  const folder = process.env[variable] ?? "";
  return isAbsolute(folder) ? join(folder, ...names) : undefined;
}

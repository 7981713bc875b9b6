import { existsSync, lstatSync, mkdirSync, readlinkSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { currentUid, hasSystemService, SYSTEM_SOCKET, userSocket } from "./paths.js";

/**
 * The socket that this user's apps use. Returns `undefined` while there is no sign of a daemon.
 *
 * Apps that used different daemons would miss each other's logouts, so the first to choose records
 * that in a symbolic link, which lasts for the login session.
 */
export function chooseSocket(): string | undefined {
  const own = userSocket();
  if (!hasSystemService) return own;
  const link = join(dirname(own), "choice");
  const recorded = readChoice(link, own);
  if (recorded !== undefined) return recorded;

  const hasOwnDaemon = isOwnFolder(dirname(own)) && [own, `${own}.lock`].some(existsSync);
  if (!hasOwnDaemon && !existsSync(SYSTEM_SOCKET)) return undefined;
  try {
    mkdirSync(dirname(own), { recursive: true, mode: 0o700 });
    if (isOwnFolder(dirname(own))) symlinkSync(hasOwnDaemon ? "socket" : SYSTEM_SOCKET, link);
  } catch {
    // Another app was first, and its choice is read below; or the folder is read-only.
  }
  return readChoice(link, own) ?? (hasOwnDaemon ? own : SYSTEM_SOCKET);
}

function readChoice(link: string, own: string): string | undefined {
  try {
    if (!isOwnFolder(dirname(link))) return undefined;
    const target = readlinkSync(link);
    if (target === "socket") return own;
    return target === SYSTEM_SOCKET ? target : undefined;
  } catch {
    return undefined;
  }
}

function isOwnFolder(path: string): boolean {
  try {
    const stats = lstatSync(path);
    return stats.isDirectory() && stats.uid === currentUid();
  } catch {
    return false;
  }
}

import { readFileSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { CacheError } from "../errors.js";
import { currentUid, SYSTEM_SOCKET } from "./paths.js";

/**
 * The real path of a Unix socket that is safe to talk to. Node cannot ask who listens, so this goes
 * by the file's owner, and by its folder, in which nobody else may be able to swap it.
 */
export function trustedPath(path: string, trustedUids: readonly number[]): string {
  const real = realpathSync(path);
  for (const file of [real, dirname(real)]) {
    const { uid, mode } = statSync(file);
    const isKnown = [0, currentUid(), ...trustedUids].includes(uid);
    if (!isKnown && !isSystemDaemonInSandbox(path, uid)) {
      throw new CacheError("untrusted", `${file} belongs to another user (uid ${uid})`);
    }
    if (file !== real && mode & WRITABLE_BY_OTHERS && !(mode & STICKY)) {
      throw new CacheError("untrusted", `any user can replace what is in ${file}`);
    }
  }
  return real;
}

const STICKY = 0o1000;
const WRITABLE_BY_GROUP = 0o020;
const WRITABLE_BY_OTHERS = 0o002;

/**
 * In a user namespace such as Flatpak's, every user that is not mapped shows as the overflow uid.
 * Only root or the sandbox's maker can have put a socket in the system's folder.
 */
function isSystemDaemonInSandbox(path: string, uid: number): boolean {
  if (path !== SYSTEM_SOCKET) return false;
  if (statSync(dirname(path)).mode & (WRITABLE_BY_GROUP | WRITABLE_BY_OTHERS)) return false;
  const overflowUid = Number(read("/proc/sys/kernel/overflowuid") ?? 65534);
  const ranges = read("/proc/self/uid_map")?.trim().split("\n");
  const isMapped = (range: string) => {
    const [first = 0, , count = 0] = range.trim().split(/\s+/).map(Number);
    return uid >= first && uid < first + count;
  };
  return uid === overflowUid && ranges !== undefined && !ranges.some(isMapped);
}

function read(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}

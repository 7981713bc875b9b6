/** This package's version, which is also that of the daemon that comes with it. */
export const VERSION = "0.1.0";

/** Whether a release, such as `1.2.3`, came before this one. */
export function isOlder(version: string): boolean {
  return version.localeCompare(VERSION, "en", { numeric: true }) < 0;
}

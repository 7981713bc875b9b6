/** This package's version, which is also that of the daemon that comes with it. */
export const VERSION = "0.1.0";

/** Whether a release, such as `1.2.3`, came before this one. Text that is no version did not. */
export function isOlder(version: string): boolean {
  const own = numbersIn(VERSION);
  const differences = numbersIn(version).map((number, index) => number - (own[index] ?? 0));
  return (differences.find((difference) => difference !== 0) ?? 0) < 0;
}

function numbersIn(version: string): number[] {
  return /^(\d+)\.(\d+)\.(\d+)/.exec(version)?.slice(1).map(Number) ?? [];
}

type Method = (...args: never[]) => unknown;

/** Puts `around` in place of a method of this one object. It gets the method to call on. */
export function intercept<Name extends string, Target extends Record<Name, Method>>(
  target: Target,
  name: Name,
  around: (original: Target[Name], ...args: Parameters<Target[Name]>) => ReturnType<Target[Name]>,
): void {
  const original = target[name].bind(target) as Target[Name];
  const replacement = (...args: Parameters<Target[Name]>) => around(original, ...args);
  Object.assign(target, { [name]: replacement });
}

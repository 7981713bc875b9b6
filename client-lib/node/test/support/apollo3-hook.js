// A module hook that makes `@apollo/client` mean version 3, for the package as well as the test.
export function resolve(specifier, context, next) {
  // Its hooks need a default export that only the ESM build of this package has.
  if (specifier === "@wry/equality") return next("@wry/equality/lib/index.js", context);
  return next(specifier.replace(/^@apollo\/client/, "apollo-client-3"), context);
}

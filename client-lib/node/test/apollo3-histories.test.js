import "./support/apollo3.js";

await import("./link/react/histories.js");

import { type DocumentNode, print } from "graphql";
import { canonical, type JsonObject } from "../json.js";
import type { Operation } from "../methods/index.js";
import type { LocalQuery } from "./shapes.js";

/** An operation as the server and the daemon get it. */
export interface Request {
  document: DocumentNode;
  operation: Operation;
  /** Equal for equal requests within this process. */
  key: string;
}

/** Throws if the variables are not JSON. */
export function requestOf(document: DocumentNode, variables: JsonObject = {}): Request {
  const query = printed.get(document) ?? print(document);
  printed.set(document, query);
  const text = canonical(variables);
  const operation = { query, variables: JSON.parse(text) as JsonObject };
  return { document, operation, key: text + query };
}

/** A request as Apollo's cache and links take it. */
export function asLocal({ document, operation }: Request): LocalQuery {
  return { query: document, variables: operation.variables };
}

const printed = new WeakMap<DocumentNode, string>();

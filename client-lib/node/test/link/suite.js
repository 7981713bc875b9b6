import assert from "node:assert/strict";
import { it } from "node:test";
import { ApolloClient, ApolloLink, InMemoryCache } from "@apollo/client/core/index.js";
import "./queries.js";
import "./react/lifecycle.js";
import "./react/policies.js";
import "./react/queue.js";
import "./react/races.js";
import "./react/updates.js";
import "./react/warm.js";
import "./sharing.js";

export function expectVersion(major) {
  it(`runs on Apollo Client ${major}`, () => {
    const { version } = new ApolloClient({ cache: new InMemoryCache(), link: ApolloLink.empty() });
    assert.equal(parseInt(version), major);
  });
}

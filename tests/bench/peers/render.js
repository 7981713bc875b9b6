// New Apollo apps in Node: with the link, and with a link that answers at once from memory.
// Run with no contestant, it starts one process for each sample, and the two take turns.
import { execFileSync } from "node:child_process";
import { writeFileSync, readFileSync } from "node:fs";
import { performance } from "node:perf_hooks";
import { ApolloLink, gql, Observable } from "@apollo/client";
import { firstRender, plainClient, sharingClient } from "./app.js";
import { check, queryText, readResponses, variablesOf } from "./common.js";

const STARTS = 15;
const [n, socket, namespace, contestant] = process.argv.slice(2);

const cpu = () => Object.values(process.cpuUsage()).reduce((user, system) => user + system);

/** Each loads what it needs, and gives a function that makes the client. */
const contestants = {
  async link() {
    const { connect } = await import("gqlcache");
    const { GqlCacheLink } = await import("gqlcache/apollo");
    const options = { socket, namespace, timeoutMs: 60_000 };
    return () => sharingClient(new GqlCacheLink({ cache: connect(options) }));
  },
  memory(response) {
    const answer = (observer) => {
      observer.next({ data: JSON.parse(response) });
      observer.complete();
    };
    return () => plainClient(new ApolloLink(() => new Observable(answer)));
  },
};

async function startOnce() {
  const [query, response] = [gql(queryText), readFileSync("response.json", "utf8")];
  const beforeLoading = cpu();
  const makeClient = await contestants[contestant](response);
  const [start, startCpu] = [performance.now(), cpu()];
  const data = await firstRender(makeClient(), query, variablesOf(Number(n)));
  const [time, endCpu] = [(performance.now() - start) * 1000, cpu()];
  check(data, response);
  return { time, cpu: endCpu - startCpu, cpuWithLoading: endCpu - beforeLoading };
}

function takeTurns() {
  const [responses, figures] = [readResponses(), {}];
  for (let list = 0; list < STARTS; list++) {
    // On its own, so that the app's collector has no other data to walk.
    writeFileSync("response.json", responses[list]);
    for (const name of Object.keys(contestants)) {
      const args = [process.argv[1], list, socket, namespace, name];
      const sample = JSON.parse(execFileSync(process.execPath, args));
      for (const [figure, micros] of Object.entries(sample)) {
        (figures[`${name}.${figure}`] ??= []).push(micros);
      }
    }
  }
  return figures;
}

console.log(JSON.stringify(contestant ? await startOnce() : takeTurns()));
process.exit();

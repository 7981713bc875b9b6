import { Client } from "gqlcache";

/** A client whose daemon is the test. `sent` has the requests that are not answered yet. */
export function scripted(options = {}) {
  const sent = [];
  let listener;
  const connector = (given) => {
    listener = given;
    return { send: (message) => sent.push(JSON.parse(message)), close() {} };
  };
  const notes = [];
  connector.note = (note) => notes.push(JSON.parse(JSON.stringify(note)));
  const cache = new Client(connector, { namespace: "test", ...options });
  const reply = (method, outcome) => {
    const index = sent.findIndex((request) => request.method === method);
    if (index < 0) throw new Error(`the client has not called ${method}`);
    const [{ id, params }] = sent.splice(index, 1);
    listener.message(JSON.stringify({ id, ...outcome }));
    return params;
  };
  const answer = (method, result) => reply(method, { result });
  const refuse = (method, kind) => reply(method, { error: { message: kind, data: { kind } } });
  const open = (capabilities = []) => {
    answer("hello", { capabilities });
    answer("open", { epoch: 0 });
  };
  return { cache, sent, notes, answer, refuse, open };
}

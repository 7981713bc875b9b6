import type { JsonObject } from "../json.js";
import type * as c from "./caches.js";
import type * as g from "./graph.js";
import type * as i from "./inspect.js";
import type * as q from "./queries.js";
import type * as m from "./queue.js";

export type * from "./caches.js";
export type * from "./graph.js";
export type * from "./inspect.js";
export type * from "./queries.js";
export type * from "./queue.js";

/** The daemon's methods, less `open`, `prove` and the subscriptions, which a client manages. */
export abstract class Methods {
  /** Calls a method by name, such as one that is newer than this package. */
  abstract call<Result>(method: string, params?: object): Promise<Result>;

  /** Asks what the daemon is and can do. */
  hello(): Promise<c.Welcome> {
    return this.call("hello");
  }

  /** Logs out: removes the namespace from memory and disk. It rejects unless that happened. */
  purge(): Promise<c.Epoch> {
    return this.call("purge");
  }

  /** Asks how much room the cache takes. */
  size(): Promise<c.CacheSize> {
    return this.call("size");
  }

  /** Looks a query up. */
  get<Data = JsonObject>(params: q.Get): Promise<q.Answer<Data>> {
    return this.call("get", params);
  }

  /** Looks a query up without counting in the statistics, as for a read-back. */
  peek<Data = JsonObject>(params: q.Peek): Promise<q.Answer<Data>> {
    return this.call("peek", params);
  }

  /** Records a server's response. */
  put(params: q.Put): Promise<q.Written> {
    return this.call("put", params);
  }

  /** Gives a lease up, so that another app may fetch. */
  abandon(params: { lease: string }): Promise<c.Empty> {
    return this.call("abandon", params);
  }

  /** Asks for the document to send to the server. */
  prepare(params: Omit<q.Operation, "variables">): Promise<q.Prepared> {
    return this.call("prepare", params);
  }

  /** Makes answers stale. */
  invalidate(params: q.Invalidate): Promise<q.Written> {
    return this.call("invalidate", params);
  }

  /** Removes an entry and its root fields, so that `get` misses. */
  removeEntry(params: { key: string } & q.Guarded): Promise<g.Evicted> {
    return this.call("removeEntry", params);
  }

  /** Reads a named value. */
  getValue<Value = unknown>(params: { name: string }): Promise<q.NamedValue<Value>> {
    return this.call("getValue", params);
  }

  /** Sets a named value. Values do not expire. */
  setValue(params: q.SetValue): Promise<q.Written> {
    return this.call("setValue", params);
  }

  /** Removes a named value from memory and disk. */
  deleteValue(params: { name: string } & q.Guarded): Promise<q.Written> {
    return this.call("deleteValue", params);
  }

  /** Reads a query from the graph alone. */
  readQuery<Data = JsonObject>(params: g.ReadQuery): Promise<g.Read<Data>> {
    return this.call("readQuery", params);
  }

  /** Reads a fragment of one object. */
  readFragment<Data = JsonObject>(params: g.ReadFragment): Promise<g.Read<Data>> {
    return this.call("readFragment", params);
  }

  /** Reads store values, as `modify` takes them. */
  readFields(params: g.ReadFields): Promise<{ fields: JsonObject }> {
    return this.call("readFields", params);
  }

  /** Writes data in the shape of a query, making no entry. */
  writeQuery(params: g.WriteQuery): Promise<q.Written> {
    return this.call("writeQuery", params);
  }

  /** Writes a fragment of one object. */
  writeFragment(params: g.WriteFragment): Promise<q.Written> {
    return this.call("writeFragment", params);
  }

  /** Changes or deletes fields that exist. */
  modify(params: g.Modify): Promise<g.Modified> {
    return this.call("modify", params);
  }

  /** Adds members to a list or removes them, atomically. */
  editList(params: g.EditList): Promise<g.Modified> {
    return this.call("editList", params);
  }

  /** Removes an object or a field. */
  evict(params: g.Evict): Promise<g.Evicted> {
    return this.call("evict", params);
  }

  /** Asks for an object's id, which is null if it has none. */
  identify(params: { object: object }): Promise<{ id: string | null }> {
    return this.call("identify", params);
  }

  /** Keeps an object from `gc` until `release`, or until this client closes. */
  retain(params: { id: string }): Promise<c.Empty> {
    return this.call("retain", params);
  }

  /** Undoes one `retain`. */
  release(params: { id: string }): Promise<c.Empty> {
    return this.call("release", params);
  }

  /** Removes the objects that nothing reaches. */
  gc(): Promise<g.Collected> {
    return this.call("gc");
  }

  /** Asks for the graph as an Apollo snapshot. */
  extract(params?: g.Extract): Promise<g.Snapshot> {
    return this.call("extract", params);
  }

  /** Replaces the graph with an Apollo snapshot. */
  restore(params: g.Restore): Promise<q.Written> {
    return this.call("restore", params);
  }

  /** Ends one of this client's optimistic layers. */
  removeLayer(params: { layer: string }): Promise<c.Empty> {
    return this.call("removeLayer", params);
  }

  /** Adds a mutation to the queue. `queueMutation` also sends it. */
  enqueue(params: m.Enqueue): Promise<m.Enqueued> {
    return this.call("enqueue", params);
  }

  /** Takes the first waiting mutation, to send it. `sendQueued` does that for the app. */
  claim(): Promise<m.Claimed> {
    return this.call("claim");
  }

  /** Hands back the server's response to a claimed mutation. */
  complete(params: { lease: string } & q.ServerResponse): Promise<c.Empty> {
    return this.call("complete", params);
  }

  /** Lists the queue. */
  queue(): Promise<m.QueueList> {
    return this.call("queue");
  }

  /** Removes a mutation from the queue. */
  dismiss(params: { id: string }): Promise<{ dismissed: boolean }> {
    return this.call("dismiss", params);
  }

  /** Makes a failed mutation wait again in its old place. */
  retry(params: { id: string }): Promise<{ retried: boolean }> {
    return this.call("retry", params);
  }

  /** Asks what needs the user's attention. */
  health(): Promise<i.Health> {
    return this.call("health");
  }

  /** Asks a daemon that an app started to exit. */
  stop(params?: { newer?: string }): Promise<c.Empty> {
    return this.call("stop", params);
  }

  /** Asks about the daemon. */
  status(): Promise<i.DaemonStatus> {
    return this.call("status");
  }

  /** Lists the OS user's caches. */
  caches(): Promise<{ caches: i.CacheInfo[] }> {
    return this.call("caches");
  }

  /** Lists a page of entries. */
  entries(params?: i.ListEntries): Promise<{ entries: i.EntryInfo[]; cursor?: string }> {
    return this.call("entries", params);
  }

  /** Asks for the query behind an entry. */
  entry(params: { key: string }): Promise<{ query: string; variables: JsonObject }> {
    return this.call("entry", params);
  }

  /** Asks for one object's fields. */
  object(params: { id: string }): Promise<i.ObjectReport> {
    return this.call("object", params);
  }

  /** Asks what takes the cache's space. */
  space(): Promise<i.Space> {
    return this.call("space");
  }

  /** Lists a page of objects. */
  objects(params?: { type?: string; cursor?: string }): Promise<i.ObjectList> {
    return this.call("objects", params);
  }

  /** Lists a page of named values. */
  values(params?: { cursor?: string }): Promise<i.ValueList> {
    return this.call("values", params);
  }

  /** Asks what `get` would say of these entries. */
  entryStatus(params: { keys: string[] }): Promise<{ statuses: Record<string, q.Status> }> {
    return this.call("entryStatus", params);
  }

  /** Counts what `invalidate` would touch. */
  matches(params: q.Invalidate): Promise<{ entries: number; objects: number }> {
    return this.call("matches", params);
  }

  /** Asks for the query behind a key from `logs` or `monitor`. */
  recentRequest(params: { key: string }): Promise<i.RecentRequest> {
    return this.call("recentRequest", params);
  }

  /** Asks why `get` answers as it does. */
  explain(params: q.Operation & { maxAgeMs?: number }): Promise<i.Explanation> {
    return this.call("explain", params);
  }

  /** Asks for the cache's statistics. */
  stats(): Promise<i.Stats> {
    return this.call("stats");
  }

  /** Asks for the cache's recent events, oldest first. */
  logs(params?: { limit?: number }): Promise<{ events: i.Activity[] }> {
    return this.call("logs", params);
  }
}

//! Every limit that the manual states is refused by name, in bounded memory, and harms nothing.

use std::fmt::Display;
use std::io::{Read as _, Write as _};

use gqlcache_client::protocol::{ErrorKind, MAX_MESSAGE_BYTES, ServerMessage, binary};
use gqlcache_tests::{Daemon, wait_until};
use serde_json::{Value, json};

use crate::support::{App, MIB, assert_mentions, memory, note};

/// A daemon with one note in it, which must come through whatever is refused.
struct Trial {
    daemon: Daemon,
    app: App,
}

#[test]
fn the_size_of_a_line() {
    let trial = Trial::new("");
    let mut app = App::connect(&trial.daemon.socket());
    app.stream().write_all(b"{").unwrap();
    (0..64).for_each(|_| app.stream().write_all(&vec![b' '; MIB]).unwrap());
    let error = app.response().unwrap()["error"].take();
    assert_eq!(error["data"]["kind"], "too_large");
    assert_mentions(error["message"].as_str().unwrap(), "67108864");
    trial.is_unharmed();
}

#[test]
fn the_size_of_a_frame_is_refused_before_its_body_comes() {
    let trial = Trial::new("");
    let (app, mut output) = (App::connect(&trial.daemon.socket()), Vec::new());
    app.stream().write_all(&binary::greeting()).unwrap();
    app.stream().write_all(&(MAX_MESSAGE_BYTES as u32 + 1).to_le_bytes()).unwrap();
    app.stream().read_to_end(&mut output).unwrap();

    let welcome = binary::PREFIX_BYTES + binary::next_frame(&output).unwrap().unwrap().len();
    let reply = binary::read_message(binary::next_frame(&output[welcome..]).unwrap().unwrap());
    let Ok(ServerMessage::Reply { result: Err(error), .. }) = reply else { panic!("{reply:?}") };
    assert_eq!(error.kind, ErrorKind::TooLarge);
    trial.is_unharmed();
}

#[test]
fn the_size_and_nesting_of_a_document() {
    let mut trial = Trial::new("");
    let padded = |bytes: usize| query(format!("{{a}}{}", " ".repeat(bytes - 3)));
    trial.app.call("get", padded(MIB));
    trial.too_large("get", padded(MIB + 1), "1048576");

    let nested = |depth| query(nest("{a", "", "}", depth));
    trial.app.call("get", nested(64));
    trial.too_large("get", nested(65), "64 deep");
    trial.too_large("get", nested(300_000), "64 deep");
    trial.too_large("get", query(format!("{{a(x:{})}}", nest("[", "", "]", 300_000))), "64 deep");
}

#[test]
fn the_expansion_of_fragments() {
    let mut trial = Trial::new("");
    trial.app.call("get", chain(10, "a{NEXT} b{NEXT}"));
    trial.too_large("get", chain(60, "a{NEXT} b{NEXT}"), "100000 selections");
    trial.app.call("get", chain(250, "NEXT"));
    trial.too_large("get", chain(20_000, "NEXT"), "256 levels");
    let cycle = query("{...A} fragment A on Query {...B} fragment B on Query {...A}");
    assert_mentions(&trial.app.refused("get", cycle, "invalid_query"), "spreads itself");
}

#[test]
fn the_nesting_and_the_values_of_json() {
    let mut trial = Trial::new("");
    let put = |value: &str| format!(r#"{{"query":"{{a}}","data":{{"a":{value}}}}}"#);
    let deepest = nest("[", "", "]", 255);
    trial.app.call("put", put(&deepest));
    trial.app.send("get", query("{a}")).unwrap();
    assert_mentions(&trial.app.line().unwrap(), &deepest);

    trial.too_large("put", put(&nest("[", "", "]", 256)), "256 levels");
    let abyss = nest(r#"{"a":"#, "1", "}", 1_000_000);
    trial.too_large("put", put(&abyss), "256 levels");
    trial.too_large(
        "get",
        format!(r#"{{"query":"query($a:A){{a(a:$a)}}","variables":{abyss}}}"#),
        "256 levels",
    );
    trial.too_large("restore", format!(r#"{{"store":{abyss}}}"#), "256 levels");
    trial.too_large("put", put(&format!("[{}0]", "0,".repeat(4_000_000))), "4000000");
}

#[test]
fn the_size_of_variables_and_of_the_arguments_that_they_fill() {
    let mut trial = Trial::new("");
    let get = |uses: usize, bytes: usize| {
        let fields: String = (0..uses).map(|n| format!("f{n}(x: $x) ")).collect();
        format!(
            r#"{{"query":"query($x:X){{{fields}}}","variables":{{"x":"{}"}}}}"#,
            "x".repeat(bytes)
        )
    };
    trial.app.call("get", get(2, MIB));
    trial.too_large("get", get(1, 8 * MIB), "8388608");
    trial.too_large("get", get(10_000, MIB), "67108864");
}

#[test]
fn a_result_that_multiplies_through_cyclic_links() {
    let mut trial = Trial::new("");
    let me = json!({"__typename": "User", "id": 1});
    let mut data = me.clone();
    (data["many"], data["one"], data["text"]) =
        (json!(vec![&me; 10]), json!([me]), json!("x".repeat(MIB)));
    trial.app.call("put", json!({"query": "{me{id text many{id} one{id}}}", "data": {"me": data}}));

    let through = |depth, leaf| query(format!("{{me{}}}", nest("{many", leaf, "}", depth)));
    assert_eq!(trial.app.call("get", through(3, "{id}"))["status"], "hit");
    trial.too_large("get", through(30, "{id}"), "1000000 objects");
    trial.too_large("watch", through(30, "{id}"), "1000000 objects");
    trial.too_large("readQuery", through(3, "{text}"), "62914560");

    let fragment = |n| {
        format!("fragment F{n} on User {}", nest("{one", &format!("{{...F{}}}", n + 1), "}", 50))
    };
    let deep =
        format!("{{me{{...F0}}}} {} fragment F3 on User {{id}}", [0, 1, 2].map(fragment).concat());
    trial.too_large("get", query(deep), "256 levels");
}

#[test]
fn the_watches_of_a_connection() {
    let mut trial = Trial::new("");
    let watch = |n: usize| json!({"value": n.to_string()});
    (0..10_000).for_each(|n| drop(trial.app.call("watch", watch(n))));
    trial.too_large("watch", watch(0), "10000 watches");
    App::open(&trial.daemon, "notes").call("watch", watch(0));
    trial.app.call("unwatch", json!({"watch": 1}));
    trial.app.call("watch", watch(0));
}

#[test]
fn the_layers_of_a_connection() {
    let mut trial = Trial::new("");
    let write = |n: usize| json!({"query": "{a}", "data": {"a": n}, "layer": n.to_string()});
    (0..1024).for_each(|n| drop(trial.app.call("writeQuery", write(n))));
    trial.too_large("writeQuery", write(1024), "1024 layers");
    trial.app.call("writeQuery", write(0));
    trial.app.call("removeLayer", json!({"layer": "0"}));
    trial.app.call("writeQuery", write(1024));
}

#[test]
fn the_requests_in_flight() {
    let mut trial = Trial::new("limits.lease_timeout = \"1h\"");
    let (mut holder, get) =
        (App::open(&trial.daemon, "notes"), json!({"query": "{a}", "lease": "onMiss"}));
    let lease = holder.call("get", &get)["lease"].take();
    assert!((0..1024).all(|_| trial.app.send("get", &get).is_ok()));
    trial.too_large("get", &get, "1024 requests");
    holder.call("put", json!({"query": "{a}", "data": {"a": 1}, "lease": lease}));
    assert!((0..1024).all(|_| trial.app.response().unwrap()["result"]["status"] == "hit"));

    let mut batch = |requests| {
        let line = format!("{}\n", json!(vec![json!({"id": 1, "method": "size"}); requests]));
        holder.stream().write_all(line.as_bytes()).unwrap();
        holder.response().unwrap()
    };
    assert_eq!(batch(1024).as_array().unwrap().len(), 1024);
    assert_mentions(batch(1025)["error"]["message"].as_str().unwrap(), "1024 requests");
}

#[test]
fn the_caches_and_connections_of_a_user() {
    let mut trial = Trial::new("[limits]\ncaches = 2\nconnections = 3");
    let socket = trial.daemon.socket();
    let admitted = || {
        let mut app = None;
        wait_until("a connection is admitted", || {
            let hello = app.insert(App::connect(&socket)).ask("hello", "{}");
            hello.unwrap().get("result").is_some()
        });
        app.unwrap()
    };
    let (second, third) = (admitted().opening("second"), admitted());
    assert_mentions(&App::connect(&socket).refused("hello", "{}", "too_large"), "3 connections");
    drop((second, third));

    let refusal = admitted().refused("open", json!({"namespace": "third"}), "too_large");
    assert_mentions(&refusal, "2 caches");
    let refusal =
        trial.app.refused("open", json!({"namespace": "n".repeat(4097)}), "invalid_request");
    assert_mentions(&refusal, "4096 bytes");
    assert_eq!(trial.app.text(1).unwrap(), "one");
}

#[test]
fn the_remarks_in_one_answer() {
    let mut trial = Trial::new("");
    let fields: String = (0..200).map(|n| format!("f{n} ")).collect();
    let request = json!({"query": format!("{{{fields}}}"), "data": {}, "partial": true});
    assert_eq!(trial.app.call("readQuery", &request)["missing"].as_array().unwrap().len(), 50);
    assert_eq!(trial.app.call("writeQuery", &request)["warnings"].as_array().unwrap().len(), 50);
}

impl Trial {
    fn new(config: &str) -> Self {
        let daemon = Daemon::builder().config(config).start();
        let mut app = App::open(&daemon, "notes");
        app.save(1, "one");
        Self { daemon, app }
    }

    #[track_caller]
    fn too_large(&mut self, method: &str, params: impl Display, limit: &str) {
        assert_mentions(&self.app.refused(method, params, "too_large"), limit);
        assert_eq!(self.app.call("get", note(1, ""))["status"], "hit");
        self.is_unharmed();
    }

    #[track_caller]
    fn is_unharmed(&self) {
        assert_eq!(App::open(&self.daemon, "notes").text(1).unwrap(), "one");
        let peak = memory(self.daemon.pid(), "VmHWM");
        assert!(peak < 256 * MIB, "it took {} MiB", peak / MIB);
    }
}

fn query(text: impl Into<String>) -> Value {
    json!({"query": text.into()})
}

fn nest(open: &str, inside: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), inside, &close.repeat(depth)].concat()
}

/// Fragments that each spread the next wherever `body` says `NEXT`.
fn chain(length: usize, body: &str) -> Value {
    let fragment = |n| {
        format!("fragment F{n} on Query{{{}}}", body.replace("NEXT", &format!("...F{}", n + 1)))
    };
    let fragments: String = (0..length).map(fragment).collect();
    query(format!("{{...F0}} {fragments} fragment F{length} on Query{{id}}"))
}

//! Golden messages. Released clients and daemons send exactly these bytes, so they never change.

use gqlcache_protocol::jsonrpc::{self, Line};
use gqlcache_protocol::*;

fn json(text: &str) -> Json {
    Json::from_text(text)
}

fn body(frame: &[u8]) -> &[u8] {
    binary::next_frame(frame).unwrap().unwrap()
}

fn answer() -> Answer {
    let (lease, document) = (Some("l".into()), Some("{d}".into()));
    Answer {
        status: Status::Stale,
        epoch: 2,
        age_ms: Some(300),
        lease,
        document,
        has_entry: true,
        data: json("1.10"),
    }
}

fn changed() -> Changed {
    Changed { watch: 4, status: Status::Miss, cause: Cause::Purge, ..Changed::default() }
}

#[test]
fn the_handshake_is_frozen() {
    assert_eq!(&binary::greeting(), b"GQLC\x01\0");
    let welcome = Welcome { protocol: 1, version: "0.1".into(), capabilities: vec!["get".into()] };
    let (golden, mut frame) = (b"\x0a\0\0\0\x01\x030.1\x01\x03get", Vec::new());
    binary::write_welcome(&mut frame, &welcome).unwrap();
    assert_eq!(frame, golden);
    assert_eq!(binary::read_welcome(body(golden)), Ok(welcome));
}

#[test]
fn calls_are_frozen() {
    let (query, variables, operation_name) =
        ("{a}".to_owned(), Some(json("{}")), Some("Q".to_owned()));
    let get = Get {
        query: query.clone(),
        variables: variables.clone(),
        operation_name: operation_name.clone(),
        max_age_ms: Some(5),
        lease: Some(LeaseMode::Always),
        optimistic: true,
        document: false,
    };
    let put = Put {
        query,
        variables,
        operation_name,
        errors: Some(json("[]")),
        ttl_ms: Some(1),
        stale_ms: Some(2),
        persist: Some(false),
        lease: Some("l".into()),
        epoch: Some(3),
        age_ms: Some(4),
        data: json("{}"),
    };
    let calls: [(_, &[u8]); 3] = [
        (Unwatch { watch: 1 }.into_call(), b"\x07\0\x07unwatch\x0b{\"watch\":1}"),
        (get.into_call(), b"\x07\x01\x03{a}\x01\x02{}\x01\x01Q\x01\x05\x01\x01\x01\0"),
        (put.into_call(), b"\x07\x02\x03{a}\x01\x02{}\x01\x01Q\x01\x02[]\x01\x01\x01\x02\x01\0\x01\x01l\x01\x03\x01\x04\x02{}"),
    ];
    for (call, golden) in calls {
        let (call, mut frame) = (call.unwrap(), Vec::new());
        binary::write_call(&mut frame, 7, &call).unwrap();
        assert_eq!(body(&frame), golden);
        assert_eq!(binary::read_call(golden), (7, Ok(call)));
    }
}

#[test]
fn replies_and_notifications_are_frozen() {
    let reply = |result| ServerMessage::Reply { id: 7, result };
    let stored = Stored {
        stored: true,
        persisted: false,
        reason: Some(Reason::Storage),
        warnings: vec!["w".into()],
    };
    let named = Notification::Named { method: "n".into(), params: json("{}") };
    let messages: [(_, &[u8]); 7] = [
        (reply(Ok(Reply::Json(json("{}")))), b"\0\x07\0\0\x02{}"),
        (
            reply(Ok(Reply::Answer(answer()))),
            b"\0\x07\0\x01\x01\x02\x01\xfb\x2c\x01\x01\x01l\x01\x03{d}\x01\x041.10",
        ),
        (reply(Ok(Reply::Stored(stored))), b"\0\x07\0\x02\x01\0\x01\x05\x01\x01w"),
        (reply(Err(Error::new(ErrorKind::Storage, "m"))), b"\0\x07\x01\x08\x01m"),
        (ServerMessage::Notification(named), b"\x01\0\x01n\x02{}"),
        (
            ServerMessage::Notification(Notification::Changed(changed())),
            b"\x01\x01\x04\x02\x05\0\0\x04null",
        ),
        (ServerMessage::Notification(Notification::Purged { epoch: 2 }), b"\x01\x02\x02"),
    ];
    for (message, golden) in messages {
        let mut frame = Vec::new();
        binary::write_message(&mut frame, &message).unwrap();
        assert_eq!(body(&frame), golden);
        assert_eq!(binary::read_message(golden), Ok(message));
    }
}

#[test]
fn json_lines_are_frozen() {
    let mut out = Vec::new();
    jsonrpc::write_response(&mut out, &json("7"), Ok(Reply::Answer(answer())));
    jsonrpc::write_notification(&mut out, Notification::Changed(changed()));
    jsonrpc::write_notification(&mut out, Notification::Purged { epoch: 2 });
    let golden = [
        r#"{"jsonrpc":"2.0","id":7,"result":{"status":"stale","epoch":2,"ageMs":300,"lease":"l","document":"{d}","hasEntry":true,"data":1.10}}"#,
        r#"{"jsonrpc":"2.0","method":"changed","params":{"watch":4,"status":"miss","cause":"purge","data":null}}"#,
        r#"{"jsonrpc":"2.0","method":"purged","params":{"epoch":2}}"#,
    ];
    assert_eq!(String::from_utf8(out).unwrap(), golden.concat());
}

#[test]
fn an_answer_is_written_as_serde_writes_it() {
    for answer in [answer(), Answer::default(), Answer { lease: Some("\"".into()), ..answer() }] {
        let (mut out, result) = (Vec::new(), serde_json::to_string(&answer).unwrap());
        jsonrpc::write_response(&mut out, &json("7"), Ok(Reply::Answer(answer)));
        assert_eq!(out, format!(r#"{{"jsonrpc":"2.0","id":7,"result":{result}}}"#).as_bytes());
    }
}

#[test]
fn a_started_answer_and_its_data_make_the_whole_frame() {
    for length in [0, 250, 251, 70_000, MAX_MESSAGE_BYTES] {
        let answer = Answer { data: json(&"1".repeat(length)), ..answer() };
        let (mut whole, mut parts) = (vec![9], vec![9]);
        let started = binary::start_answer(&mut parts, 7, &answer);
        parts.extend(started.as_ref().map_or("", |()| answer.data.as_str()).as_bytes());
        let result = Ok(Reply::Answer(answer));
        assert_eq!(
            started,
            binary::write_message(&mut whole, &ServerMessage::Reply { id: 7, result })
        );
        assert!(parts == whole, "{length}");
    }
}

#[test]
fn the_order_of_a_requests_members_does_not_matter() {
    let params = r#""params": {"query": "{a}", "variables": {"n": 1.0}, "data": {"a": [1]}}"#;
    for (method, id) in [("get", r#""id": 1,"#), ("put", r#""id": null,"#), ("put", "")] {
        let method = format!(r#""method": "{method}""#);
        let [usual, unusual] = [[&method, params], [params, &method]].map(|[first, second]| {
            format!("{:?}", jsonrpc::read_line(format!("{{{id} {first}, {second}}}").as_bytes()))
        });
        assert!(usual.contains(r#"{"n": 1.0}"#), "{usual}");
        assert_eq!(usual, unusual);
    }
}

#[test]
fn a_bad_line_gets_its_code_and_names_the_cause() {
    for (line, code, cause) in [
        ("{", -32700, "EOF"),
        (r#"{"id":1,"method":"get","params":{"query":"{a}"}} 1"#, -32700, "trailing"),
        ("[]", -32600, "a batch holds"),
        (r#"{"id":1}"#, -32600, "`method`"),
        (r#"{"id":1,"method":"no"}"#, -32601, "unknown method"),
        (r#"{"id":1,"method":"get","params":["{a}"]}"#, -32602, "named parameters"),
        (r#"{"id":1,"method":"put","params":{"query":"{a}","ttlMs":-1}}"#, -32602, "ttlMs"),
    ] {
        let Line::Single(incoming) = jsonrpc::read_line(line.as_bytes()) else { panic!("{line}") };
        let mut out = Vec::new();
        jsonrpc::write_response(
            &mut out,
            &incoming.id.unwrap(),
            Err(incoming.request.unwrap_err()),
        );
        let error = &serde_json::from_slice::<serde_json::Value>(&out).unwrap()["error"];
        assert_eq!(
            (&error["code"], &error["data"]["kind"]),
            (&code.into(), &"invalid_request".into())
        );
        assert!(error["message"].as_str().unwrap().contains(cause), "{error}");
    }
}

#[test]
fn an_unknown_call_keeps_its_id_and_a_huge_frame_is_refused_by_its_length() {
    assert!(matches!(binary::read_call(b"\x07\x63"), (7, Err(_))));
    assert_eq!(binary::next_frame(b"\x09\0\0\0half"), Ok(None));
    assert_eq!(binary::next_frame(b"\xff\xff\xff\x7f").unwrap_err().kind, ErrorKind::TooLarge);
}

//! What no client can bring about, tried on sessions with no server and no upkeep thread.

use bytesize::ByteSize;
use gqlcache_protocol::{Json, Open, Put, Status};
use tempfile::TempDir;

use super::*;
use crate::config::Config;
use crate::context::Context;
use crate::storage::DataDir;

/// Two sessions that have one cache open.
fn sessions(dir: &TempDir, config: Config) -> [Session; 2] {
    let data_dir = DataDir::lock(dir.path()).unwrap().unwrap();
    let daemon = Daemon::new(Context::new(config, Mode::User), data_dir, "socket".into());
    [(); 2].map(|()| {
        let peer = Peer { uid: socket::current_uid(), pid: None };
        let mut session = Session::admit(&daemon, peer, &Arc::default()).unwrap();
        session.open(&Open { namespace: "test".into(), ..Open::default() }).unwrap();
        session
    })
}

/// Puts the query `{ field }`, with so many bytes that do not compress.
fn put(session: &mut Session, field: &str, bytes: usize) {
    let mut random = fastrand::Rng::with_seed(session.user.dir.bytes());
    let text: String = (0..bytes).map(|_| random.alphanumeric()).collect();
    let data = Json::from(serde_json::json!({ field: text }));
    let put = Put { query: format!("{{ {field} }}"), data, ..Put::default() };
    let handled = session.handle(&Request::Put(put), Ticket(1));
    assert!(matches!(handled, Handled::Now(Ok(_)) | Handled::AfterSync(..)));
}

fn status(session: &mut Session, field: &str) -> Status {
    let get = Get { query: format!("{{ {field} }}"), ..Get::default() };
    match session.handle(&Request::Get(get), Ticket(1)) {
        Handled::Now(Ok(Reply::Answer(answer))) => answer.status,
        _ => panic!("no answer"),
    }
}

#[tokio::test]
async fn a_panic_with_the_cache_locked_ends_only_its_own_request() {
    let dir = TempDir::new().unwrap();
    let [mut unlucky, mut other] = sessions(&dir, Config::default());
    let cache = unlucky.cache().unwrap();
    let error = contain::<()>(|| cache.with(|_| panic!("a secret"))).unwrap_err();
    assert!(error.kind == ErrorKind::Storage && !error.message.contains("secret"));

    put(&mut other, "a", 1);
    assert_eq!(status(&mut unlucky, "a"), Status::Hit);
}

#[tokio::test]
async fn when_writes_outrun_upkeep_the_heavy_writer_trims_and_the_light_one_goes_on() {
    const LIMIT: u64 = 1 << 20;
    let (dir, mut config) = (TempDir::new().unwrap(), Config::default());
    config.disk.limit = ByteSize(LIMIT);
    let [mut heavy, mut light] = sessions(&dir, config);
    let user = Arc::clone(&heavy.user);
    let mut fields = (0..200).map(|n| format!("f{n}"));
    let mut write_much =
        || put(&mut heavy, &fields.next().expect("it was never trimmed"), 16 << 10);

    while user.dir.bytes() < LIMIT + LIMIT / 3 {
        write_much();
    }
    put(&mut light, "small", 100);
    assert!(user.dir.bytes() > LIMIT);

    while user.dir.bytes() > LIMIT {
        write_much();
        assert!(user.dir.bytes() < 2 * LIMIT);
    }
    assert_eq!(
        [status(&mut light, "f0"), status(&mut light, "small")],
        [Status::Miss, Status::Hit]
    );
}

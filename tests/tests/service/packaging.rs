//! Set-up, the units, `make install` and the Debian package, tried on the programs under test.

use std::fs;
use std::path::Path;
use std::process::Command;

use gqlcache_tests::binary;
use tempfile::TempDir;

use crate::support::{App, Process, assert_mentions, files, root, run, skip};

#[test]
fn the_system_service_is_confined() {
    let unit = root().join("systemd/system/gqlcached.service");
    // The threshold is in tenths.
    let arguments = ["security", "--offline=true", "--threshold=20", "--json=short"];
    let report = run(Command::new("systemd-analyze").args(arguments).arg(unit));
    let mut values = serde_json::Deserializer::from_str(&report).into_iter();
    let checks: Vec<serde_json::Value> = values.next().unwrap().unwrap();
    let passes = |name| checks.iter().find(|check| check["name"] == name).unwrap()["set"] == true;
    assert!(passes("User=/DynamicUser=") && passes("PrivateNetwork="));
    assert!(!passes("PrivateUsers="), "all peers would have one uid");
}

#[test]
fn a_system_installation_works_and_uninstalls_without_a_trace() {
    let (built, dir) = (built(), TempDir::new().unwrap());
    let prefix = dir.path().join("an odd & 100% prefix");
    // With a DESTDIR, even this one, the script leaves the running system alone.
    let install = |action| {
        let mut command = script("install.sh", &built);
        run(command.arg(action).env("SCOPE", "system").env("PREFIX", &prefix).env("DESTDIR", "/"))
    };
    install("install");

    for (scope, units) in [("--system", "lib/systemd/system"), ("--user", "lib/systemd/user")] {
        let mut verify = Command::new("systemd-analyze");
        verify.args([scope, "verify", "--man=no"]).args(files(&prefix.join(units)));
        let remarks = run(verify.env("XDG_RUNTIME_DIR", dir.path()));
        assert!(!remarks.contains("gqlcached"), "{remarks}");
    }
    let mut sysusers = Command::new("systemd-sysusers");
    sysusers.arg("--dry-run").arg("--root").arg(dir.path());
    assert_mentions(
        &run(sysusers.arg(prefix.join("lib/sysusers.d/gqlcache.conf"))),
        "user 'gqlcache'",
    );
    let mut pkg_config = Command::new("pkg-config");
    pkg_config.env("PKG_CONFIG_PATH", prefix.join("lib/pkgconfig"));
    assert_eq!(
        run(pkg_config.args(["--modversion", "gqlcache"])).trim(),
        env!("CARGO_PKG_VERSION")
    );

    let socket = dir.path().join("socket");
    let mut daemon = Command::new(prefix.join("bin/gqlcached"));
    daemon.args(["--socket", "socket", "--data-dir", "data", "--config", "/dev/null"]);
    let _daemon = Process::ready(daemon.current_dir(&dir));
    App::connect(&socket).opening("notes").save(1, "one");
    assert_eq!(App::connect(&socket).opening("notes").text(1).unwrap(), "one");

    let neighbour = prefix.join("share/man/man1/gqlcache_other.1");
    fs::write(&neighbour, "").unwrap();
    install("uninstall");
    assert_eq!(files(&prefix), [neighbour]);
}

#[test]
fn a_user_installation_goes_under_the_home_folder_and_names_no_staging_folder() {
    let (built, stage) = (built(), TempDir::new().unwrap());
    let mut install = script("install.sh", &built);
    run(install
        .arg("install")
        .env("SCOPE", "user")
        .env("HOME", "/home/me")
        .env("DESTDIR", stage.path()));

    let prefix = stage.path().join("home/me/.local");
    assert_eq!(files(stage.path()), files(&prefix));
    assert!(!prefix.join("lib/systemd").exists() && !prefix.join("lib/sysusers.d").exists());
    for (file, expected) in [
        ("share/systemd/user/gqlcached.service", "ExecStart=/home/me/.local/bin/gqlcached\n"),
        ("share/systemd/user/gqlcached.socket", "ListenStream=%t/gqlcache/socket\n"),
        ("lib/pkgconfig/gqlcache.pc", "libdir=/home/me/.local/lib\n"),
        ("include/gqlcache.h", "gqlcache_open"),
        ("share/man/man8/gqlcached.8", ".TH gqlcached 8"),
        ("share/man/man1/gqlcache-get.1", ".TH gqlcache-get 1"),
        ("share/bash-completion/completions/gqlcache", "complete -F"),
        ("share/zsh/site-functions/_gqlcache", "#compdef gqlcache"),
        ("share/fish/vendor_completions.d/gqlcache.fish", "complete -c gqlcache"),
    ] {
        assert_mentions(&fs::read_to_string(prefix.join(file)).unwrap(), expected);
    }
    assert!(prefix.join("lib/libgqlcache.so").is_file());
}

#[test]
fn the_debian_package_has_its_files_and_dependencies() {
    if Command::new("dpkg-shlibdeps").arg("--version").output().is_err() {
        return skip("it needs dpkg-dev");
    }
    let (built, out) = (built(), TempDir::new().unwrap());
    run(script("deb.sh", &built).arg(out.path()).env("DPKG_DEB_COMPRESSOR_TYPE", "none"));
    let package = files(out.path()).remove(0);

    let depends = run(Command::new("dpkg-deb").arg("--field").arg(&package).arg("Depends"));
    assert_mentions(&depends, "libc6 (>= ");
    let links_rocksdb = run(Command::new("ldd").arg(binary("gqlcached"))).contains("librocksdb");
    assert_eq!(depends.contains("librocksdb"), links_rocksdb, "{depends}");

    let contents = run(Command::new("dpkg-deb").arg("--contents").arg(&package));
    assert!(contents.lines().all(|line| line.contains(" root/root ")), "{contents}");
    for file in [
        "./usr/bin/gqlcached",
        "./usr/lib/systemd/system/gqlcached.socket",
        "./usr/lib/systemd/user/gqlcached.service",
        "./usr/lib/sysusers.d/gqlcache.conf",
        "./usr/share/man/man8/gqlcached.8.gz",
        "./usr/share/zsh/vendor-completions/_gqlcache",
        "libgqlcache.so -> libgqlcache.so.0",
    ] {
        assert_mentions(&contents, file);
    }
}

#[test]
fn the_launchd_agent_names_the_installed_daemon() {
    let (built, stage) = (built(), TempDir::new().unwrap());
    let install = |action| {
        let mut command = script("install-macos.sh", &built);
        run(command.arg(action).env("HOME", "/Users/R&D <1|2>").env("DESTDIR", stage.path()))
    };
    install("install");

    let home = stage.path().join("Users/R&D <1|2>");
    let read = "import plistlib, sys; print(plistlib.load(open(sys.argv[1], 'rb')))";
    let agent = home.join("Library/LaunchAgents/gqlcached.plist");
    let agent = run(Command::new("python3").args(["-c", read]).arg(agent));
    assert_mentions(&agent, "'ProgramArguments': ['/Users/R&D <1|2>/.local/bin/gqlcached']");
    assert!(home.join(".local/bin/gqlcached").is_file());

    install("uninstall");
    assert!(files(stage.path()).is_empty());
}

#[test]
fn set_up_refuses_a_rocksdb_that_is_too_old() {
    for (version, will_do) in [("6.11.4", false), ("7.2.2", false), ("7.3.1", true), ("10.0", true)]
    {
        let dir = TempDir::new().unwrap();
        let library = format!("librocksdb.so.{version}");
        fs::write(dir.path().join(&library), "").unwrap();
        std::os::unix::fs::symlink(library, dir.path().join("librocksdb.so")).unwrap();

        let mut setup = Command::new(root().join("scripts/setup.sh"));
        let output = setup.arg("build").env("ROCKSDB_LIB_DIR", dir.path()).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.success(), will_do, "{version}: {said}");
        assert_eq!(said.contains(&format!("is RocksDB {version}, and 7.3 or later")), !will_do);
    }
}

/// The programs and the library under test, side by side as a release build has them.
fn built() -> TempDir {
    let dir = TempDir::new().unwrap();
    let link = |from: &Path, name| {
        let from = from.canonicalize().unwrap_or_else(|_| panic!("no {from:?}: run `cargo build`"));
        std::os::unix::fs::symlink(from, dir.path().join(name)).unwrap();
    };
    link(&binary("gqlcached"), "gqlcached");
    link(&binary("gqlcache"), "gqlcache");
    // Cargo leaves it there whether it was built for itself or for its tests.
    link(&binary("gqlcache").with_file_name("deps/libgqlcache.so"), "libgqlcache.so");
    dir
}

fn script(name: &str, built: &TempDir) -> Command {
    let mut command = Command::new(root().join("scripts").join(name));
    command.env("BUILD_DIR", built.path()).env_remove("PREFIX").env_remove("LIBDIR");
    command
}

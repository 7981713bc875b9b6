//! Responses that have errors.

use serde_json::{Value, json};

use crate::world::Seen::*;
use crate::world::*;

const PROFILE: &str = "{ me { __typename id name mail } }";
const SAVE: &str = "mutation { save { __typename id name mail } }";

fn person(name: &str, mail: Option<&str>) -> Value {
    json!({"__typename": "User", "id": 1, "name": name, "mail": mail})
}

fn profile(name: &str, mail: &str) -> Value {
    json!({"me": person(name, Some(mail))})
}

fn with_profile(policies: Value) -> World {
    let mut world = World::with(policies);
    world.put(PROFILE, profile("Ann", "a@example.com"));
    world
}

#[test]
fn a_failed_field_keeps_its_value_and_the_others_are_merged() {
    for (operation, root) in [(PROFILE, "me"), (SAVE, "save")] {
        let mut world = with_profile(json!({}));
        let errors = json!([{"message": "no", "path": [root, "mail"]}]);
        world.put_errors(operation, json!({root: person("Bo", None)}), errors);
        world.restart();
        assert_eq!(world.get(PROFILE), Hit(profile("Bo", "a@example.com")));
    }
}

#[test]
fn a_null_that_no_error_explains_is_a_value() {
    let mut world = with_profile(json!({}));
    let query = "{ me { __typename id name mail } other }";
    let data = json!({"me": person("Ann", None), "other": null});
    world.put_errors(query, data, json!([{"path": ["other"]}]));
    assert_eq!(world.get(PROFILE), Hit(json!({"me": person("Ann", None)})));
    assert_eq!(world.get(query), Miss);
}

#[test]
fn a_list_with_a_failed_item_stays_and_its_other_objects_are_merged() {
    let (query, mut world) = ("{ users { __typename id name } }", World::new());
    world.put(query, json!({"users": [user(1, "Ann"), user(2, "Bo")]}));
    let errors = json!([{"path": ["users", 1, "name"]}]);
    world.put_errors(query, json!({"users": [user(1, "Cy"), null]}), errors);
    assert_eq!(world.get(query), Hit(json!({"users": [user(1, "Cy"), user(2, "Bo")]})));
}

#[test]
fn an_error_with_no_path_voids_a_query_and_makes_a_mutations_objects_stale() {
    let (mut world, errors) = (with_profile(json!({})), json!([{"message": "no"}]));
    world.put_errors(PROFILE, profile("Bo", "b@example.com"), errors.clone());
    assert_eq!(world.get(PROFILE), Hit(profile("Ann", "a@example.com")));

    world.put_errors(SAVE, json!({"save": person("Bo", None)}), errors);
    world.restart();
    assert_eq!(world.get(PROFILE), Stale(profile("Ann", "a@example.com")));
    assert!(world.problems(PROFILE).contains("an error with no path"));
}

#[test]
fn what_the_server_withdraws_from_a_query_is_evicted() {
    let codes = [
        (json!({}), json!({"extensions": {"code": "FORBIDDEN"}}), true),
        (json!({}), json!({"type": "NOT_FOUND"}), true),
        (json!({}), json!({"extensions": {"code": "TIMEOUT"}}), false),
        (json!({"withdrawnCodes": ["GONE"]}), json!({"type": "GONE"}), true),
        (json!({"withdrawnCodes": ["GONE"]}), json!({"type": "FORBIDDEN"}), false),
    ];
    for (policies, mut error, is_evicted) in codes {
        let mut world = with_profile(policies);
        error["path"] = json!(["me", "mail"]);
        world.put_errors(PROFILE, json!({"me": person("Ann", None)}), json!([error]));
        world.restart();
        assert_eq!(world.get(PROFILE) == Miss, is_evicted, "{error}");
        assert_eq!(world.get(ME), Hit(me("Ann")));
    }
}

#[test]
fn a_withdrawal_that_nulls_all_the_data_evicts_its_root_field() {
    let mut world = with_profile(json!({}));
    world.put_errors(PROFILE, Value::Null, json!([{"type": "FORBIDDEN", "path": ["me"]}]));
    assert_eq!(world.get(PROFILE), Miss);
}

#[test]
fn a_mutations_forbidden_field_and_an_overtaken_withdrawal_evict_nothing() {
    let mut world = World::new();
    let asked = Some(world.cache.stamp());
    world.put(PROFILE, profile("Ann", "a@example.com"));
    let forbidden = |root: &str| json!([{"type": "FORBIDDEN", "path": [root, "mail"]}]);
    world.put_errors(SAVE, json!({"save": person("Ann", None)}), forbidden("save"));
    let extras = Extras { asked, errors: forbidden("me"), ..Extras::default() };
    world.put_with(PROFILE, json!({"me": person("Ann", None)}), extras);
    assert_eq!(world.get(PROFILE), Hit(profile("Ann", "a@example.com")));
}

//! `gc`.

use gqlcache_client::protocol::Gc;

use crate::daemon::{Access, Settings, Target};
use crate::failure::{Exit, Result};
use crate::output::{Output, units};

pub async fn run(target: &Target, out: &mut Output) -> Result {
    let cache = target.open(Access::Change(Settings::default())).await?;
    let result = cache.call(Gc {}).await?;
    if !out.json {
        result.removed.iter().try_for_each(|id| out.line(id.as_str()))?;
    }
    let removed = units::count(result.count, "object");
    out.done(&result, format!("Removed {removed} from {}.", cache.name)).map(|()| Exit::Success)
}

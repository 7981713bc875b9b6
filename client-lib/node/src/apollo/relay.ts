import type { Mirror } from "./mirror.js";
import type { OperationOptions } from "./options.js";
import { putOf, type Request, soundData, type Surroundings } from "./request.js";
import type { Observer, Send, Subscription } from "./shapes.js";

export interface RelaySetting extends Surroundings {
  request: Request;
  options: OperationOptions;
  mirror: Mirror | undefined;
  send: Send;
}

/** Sends a mutation or subscription, and passes each result to the daemon as well as to Apollo. */
export function relay(setting: RelaySetting, observer: Observer): Subscription {
  const { cache, report, request, options, mirror, send } = setting;
  // A subscription stays with the epoch that it began in, as it does with the login.
  let began = cache.epoch();
  let purged = false;
  const subscription = send({
    next(result) {
      const data = soundData(result);
      if (data && !purged) {
        const put = began.then((epoch) =>
          cache.deliver({ ...putOf(request, options, data), epoch }),
        );
        put.catch(report);
        // One that began with no daemon joins the first epoch that it sees.
        began = began.then((epoch) => epoch ?? cache.epoch());
        mirror?.expectEcho(data, put);
      }
      observer.next(result);
    },
    error: (error) => observer.error(error),
    complete: () => observer.complete(),
  });
  const stop = cache.onPurge(() => (purged = true));
  return {
    unsubscribe() {
      stop();
      subscription.unsubscribe();
    },
  };
}

import type { Circumstances } from '../../../core/cgi/environment.ts';
import type { Config, Policy } from '../../../core/config/model.ts';
import type { ScriptAction } from '../../../core/routing/action.ts';
import { planOf } from '../../../core/routing/plan.ts';
import type { Request } from '../../../core/routing/request.ts';
import { routeVisit } from '../../../core/routing/route.ts';
import { Visit } from '../../../core/routing/visit.ts';
import { now } from '../clock.ts';
import { ignore, Refusal } from '../errors.ts';
import { joinHeaders } from '../lanes/node-exchange.ts';
import type { Owner } from '../logs/open.ts';
import { launchOf, type ScriptProcess } from '../scripts/launch.ts';
import { spawnThroughNode } from '../scripts/spawn-portable.ts';
import { startFailure } from '../scripts/start-failure.ts';
import type { Outside } from '../system/jail.ts';
import { type Account, accountInFile, findAccount } from '../system/users.ts';
import { World } from '../world.ts';
import type { Answers } from './channel.ts';
import type { Calls } from './roles.ts';

const WORLD_WRITABLE = 0o002;
const AFTERMATH_MILLISECONDS = 5000;

export interface Powers {
  config(): Config;
  server: Owner | undefined;
  /** Set where this process sits in the jail. */
  outside: Outside | undefined;
}

/**
 * Starts scripts under other users for one serving process. That process may be in an attacker's hands,
 * so it only hands in a request: which script runs, how and as whom is worked out here, from the config.
 */
export class PrivilegedScripts {
  readonly #powers: Powers;
  readonly #running = new Map<number, ScriptProcess>();
  #places = 0;
  #lastNumber = 0;

  constructor(powers: Powers) {
    this.#powers = powers;
  }

  get answers(): Answers<Calls> {
    return {
      spawn: ({ request, circumstances }, streams) => this.#spawn(request, circumstances, streams),
      awaitExit: async (number) => {
        const exit = await this.#running.get(number)?.exited;
        if (!exit) throw new Error('no such script');
        return exit;
      },
      kill: ({ script, signal }) => void this.#running.get(script)?.kill(signal === 'SIGTERM' ? signal : 'SIGKILL'),
    };
  }

  killAll(): void {
    for (const script of this.#running.values()) script.kill('SIGKILL');
  }

  /** The jail's own list of users comes first, as its scripts see that one. */
  readonly #findAccount = async (who: string | number): Promise<Account | undefined> => {
    const { outside } = this.#powers;
    return outside ? (accountInFile(who) ?? outside(() => accountInFile(who))) : findAccount(who);
  };

  async #identityFor({ scriptUser, runScriptsAsOwner }: Policy, { path, info }: ScriptAction): Promise<Owner> {
    const who = runScriptsAsOwner ? info.owner : /^\d+$/.test(scriptUser) ? Number(scriptUser) : scriptUser;
    const account = who === '' ? undefined : await this.#findAccount(who);
    const refuse = (why: string): Refusal => new Refusal(500, `will not run ${path}: ${why}`);
    if (!account) throw refuse(`there is no user ${who}`);
    if (account.uid === 0 || account.gid === 0) throw refuse('it would run as root, or in its group');
    if (account.uid === this.#powers.server?.uid) throw refuse("it would run as the server's own user");
    if (runScriptsAsOwner && info.mode & WORLD_WRITABLE) throw refuse('anyone may write to it');
    return { uid: account.uid, gid: account.gid };
  }

  async #spawn(request: Omit<Request, 'headers'>, circumstances: Circumstances, streams: number[]): Promise<number> {
    const plan = planOf(this.#powers.config());
    if (!plan.settings.stayRoot || streams.length !== 3)
      throw new Refusal(500, 'cannot start a script as another user');
    if (this.#places >= plan.settings.maxScripts) throw new Refusal(503, 'too many scripts are running (MaxScripts)');
    this.#places += 1;
    try {
      const settings = { ...plan.settings, cacheFiles: 1, cacheMilliseconds: 0 };
      const world = new World(settings, { buckets: undefined, report: ignore, findAccount: this.#findAccount });
      const visit = new Visit({ ...request, headers: joinHeaders(circumstances.headers) }, plan);
      const script = await world.run(routeVisit(visit), now());
      if (script.kind !== 'cgi') throw new Refusal(500, 'the request leads to no script');
      const identity = await this.#identityFor(visit.policy, script);
      const starting = spawnThroughNode(launchOf(visit, script, circumstances), { ...identity, stdio: streams });
      const [, started] = await starting.catch((error) => Promise.reject(startFailure(script, error)));
      return this.#keep(started);
    } catch (error) {
      this.#places -= 1;
      throw error;
    }
  }

  #keep(script: ScriptProcess): number {
    const number = ++this.#lastNumber;
    this.#running.set(number, script);
    void script.exited.then(() => {
      this.#places -= 1;
      // The server may yet ask for the exit, or to end what is left of the group.
      setTimeout(() => this.#running.delete(number), AFTERMATH_MILLISECONDS).unref();
    });
    return number;
  }
}

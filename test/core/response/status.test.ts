import { expect, it } from 'vitest';
import { until } from '../../support/client.ts';
import { AS_TESTER, serve } from '../../support/program.ts';

it('sums the status page over all processes, and keeps it behind Access', async () => {
  const { fetch } = await serve(`${AS_TESTER} Tuning { NumProcesses 2 }
    Server { Address 127.0.0.1 Port @PORT@ Virtual { AnyHost
      Control { Alias /status StatusPage On }
      Control { Alias /closed StatusPage On Access { Deny 0/0 } } } }\n`);
  const metrics = async () => (await fetch('/status')).text;
  await until(async () => (await metrics()).includes('anyhttpd_processes 2\n'));
  const refused = await Promise.all(Array.from({ length: 40 }, () => fetch('/closed/metrics')));
  expect(new Set(refused.map(({ status }) => status))).toEqual(new Set([403]));
  await until(async () => (await metrics()).includes('anyhttpd_responses_total{code="403"} 40\n'));
});

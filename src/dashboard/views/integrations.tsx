import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CreatedIntegration, Guide, ListedIntegration, Pairing } from "../../protocol/admin.ts";
import { Confirm, Copy, Dialog, Field, Form } from "../parts/controls.tsx";
import { Badge, Empty, Loaded, Panel, Some, Time } from "../parts/layout.tsx";
import { useLive, useReloadAt, useWorkspace } from "../workspace.ts";

type Service = Guide & { kind: string };

const PairingCode = ({ pairing }: { pairing: Pairing }): VNode => (
  <>
    <p>{pairing.instructions}</p>
    <Copy label="The code: for one person, within ten minutes" text={pairing.code} />
  </>
);

function Connect({ service: { kind, title, steps, fields }, close }: { service: Service; close(): void }): VNode {
  const { server, path } = useWorkspace().api;
  const [created, setCreated] = useState<CreatedIntegration>();
  return (
    <Dialog title={created ? `${title} is connected` : `Connect ${title}`} close={close}>
      {created ? (
        <div class="stack">
          {created.secret && <Copy label="Signing secret, shown only now" text={created.secret} />}
          {created.next_step && <p>{created.next_step}</p>}
          {created.pairing && <PairingCode pairing={created.pairing} />}
        </div>
      ) : (
        <Form
          submit={async (values) =>
            setCreated(
              await server.json<CreatedIntegration>("POST", `/admin/integrations/${path}`, { kind, ...values }),
            )
          }
        >
          <ol class="steps">
            {steps.map((step) => (
              <li key={step}>{step}</li>
            ))}
          </ol>
          {fields.map(({ name, label, secret, optional }) => (
            <Field
              key={name}
              name={name}
              label={label}
              kind={secret ? "password" : "text"}
              required={!optional}
              hint={optional ? "Optional" : undefined}
            />
          ))}
          {kind !== "webhook" && (
            <details>
              <summary>Other addresses</summary>
              <div class="fields">
                <Field
                  name="public_url"
                  label="This server's public address"
                  hint="If it is not the one in your address bar"
                />
                <Field name="api_url" label="The service's API" hint="For a proxy or a self-hosted one" />
              </div>
            </details>
          )}
          <div class="row end">
            <button type="submit" class="primary">
              Check and connect
            </button>
          </div>
        </Form>
      )}
    </Dialog>
  );
}

function IntegrationRow({ integration }: { integration: ListedIntegration }): VNode {
  const { server, path } = useWorkspace().api;
  const [pairing, setPairing] = useState<Pairing>();
  const { id, kind, bot, url, types, people, failing, given_up, last_error, last_error_at } = integration;
  return (
    <li class="entry">
      <div class="row">
        <b>{bot ?? url}</b>
        <span class="chip">{kind}</span>
        {failing && <Badge kind="failing" />}
        {types && <small>{types.join(", ") || "all events"}</small>}
        <div class="row push">
          {bot !== undefined && (
            <Form
              class="row"
              submit={async () =>
                setPairing(await server.json<Pairing>("POST", `/admin/pairings/${path}`, { integration: id }))
              }
            >
              <button type="submit" class="small">
                Pair a person
              </button>
            </Form>
          )}
          <Confirm
            label="Remove"
            target={bot ?? kind}
            consequence="Nothing more is sent there or heard from there."
            run={() => server.json("DELETE", `/admin/integrations/${path}/${id}`)}
          />
        </div>
      </div>
      {people.map((person) => (
        <div key={person.id} class="row">
          {person.name}
          <Confirm
            label="Unpair"
            target={person.name}
            consequence="They are no longer heard."
            run={() => server.json("DELETE", `/admin/pairings/${path}/${person.id}`)}
          />
        </div>
      ))}
      {last_error_at && (
        <p class={failing ? "bad" : "muted"}>
          {last_error} <Time at={last_error_at} as="ago" /> {given_up > 0 && `(${given_up} given up)`}
        </p>
      )}
      {pairing && (
        <Dialog title="Pair a person" close={() => setPairing(undefined)}>
          <div class="stack">
            <PairingCode pairing={pairing} />
          </div>
        </Dialog>
      )}
    </li>
  );
}

export function Integrations(): VNode {
  const query = useLive(
    async ({ server, path }) =>
      (await server.json<{ integrations: ListedIntegration[] }>("GET", `/admin/integrations/${path}`)).integrations,
    ["integration"],
  );
  useReloadAt(
    query,
    query.data?.flatMap(({ next_attempt_at }) => (next_attempt_at ? { expires_at: next_attempt_at } : [])),
  );
  const services = useLive(
    async ({ server }) => (await server.json<{ services: Service[] }>("GET", "/admin/services")).services,
    [],
  ).data;
  const [connecting, setConnecting] = useState<Service>();
  const actions = services?.map((service) => (
    <button
      key={service.kind}
      type="button"
      class="small"
      aria-label={`Connect ${service.title}`}
      onClick={() => setConnecting(service)}
    >
      + {service.title}
    </button>
  ));
  return (
    <Panel title="Chats and webhooks" count={query.data?.length} actions={actions}>
      {query.data?.length === 0 && <Empty>Connect a chat, and questions from sessions reach your phone.</Empty>}
      <Loaded query={query}>
        {(list) => (
          <Some items={list}>{(integration) => <IntegrationRow key={integration.id} integration={integration} />}</Some>
        )}
      </Loaded>
      {connecting && <Connect service={connecting} close={() => setConnecting(undefined)} />}
    </Panel>
  );
}

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CreatedIntegration, Pairing, Service, Services } from "../../protocol/admin.ts";
import { chooseTransport, fieldsFor, stepsFor } from "../../protocol/links.ts";
import type { Transport } from "../../protocol/listening.ts";
import { Copy, Dialog, Field, Form } from "../parts/controls.tsx";
import { useWorkspace } from "../workspace.ts";

const TRANSPORT_NAMES = {
  webhook: "The service calls this server's public address",
  listen: "This server listens, and needs no public address",
};

export interface Connecting {
  service: Service;
  /** The transport of the link whose credentials are being replaced. */
  replacing?: Transport;
}

export const PairingCode = ({ pairing }: { pairing: Pairing }): VNode => (
  <>
    <p>{pairing.instructions}</p>
    <Copy label="The code: for one person, within ten minutes" text={pairing.code} />
  </>
);

export function Connect({
  service,
  replacing,
  abilities,
  close,
}: Connecting & { abilities: Services; close(): void }): VNode {
  const { kind, title, transports } = service;
  const suited = chooseTransport(service, abilities);
  const choices = transports.filter((choice) => choice === "webhook" || abilities.can_listen);
  const [transport, setTransport] = useState(replacing ?? suited.transport ?? transports[0]);
  const { server, path } = useWorkspace().api;
  const [created, setCreated] = useState<CreatedIntegration>();
  return (
    <Dialog title={created ? `${title} is connected` : `Connect ${title}`} close={close}>
      {created ? (
        <div class="stack">
          {created.mended && (
            <p>This bot was linked already. It has these credentials now, and its people stay paired.</p>
          )}
          {created.secret && <Copy label="Signing secret, shown only now" text={created.secret} />}
          {created.next_step && <p>{created.next_step}</p>}
          {created.pairing && <PairingCode pairing={created.pairing} />}
        </div>
      ) : (
        <Form
          submit={async (values) =>
            setCreated(
              await server.json<CreatedIntegration>("POST", `/admin/integrations/${path}`, {
                kind,
                transport,
                ...values,
              }),
            )
          }
        >
          {replacing && <p>Give the same bot's new credentials. Its people stay paired, and what waits is sent.</p>}
          <ol class="steps">
            {stepsFor(service, transport).map((step) => (
              <li key={step}>{step}</li>
            ))}
          </ol>
          {suited.problem && <p class="bad">{suited.problem}</p>}
          {choices.length > 1 && (
            <label class="field">
              How messages arrive
              <select
                value={transport}
                onChange={({ currentTarget }) => setTransport(currentTarget.value as Transport)}
              >
                {choices.map((choice) => (
                  <option key={choice} value={choice}>
                    {TRANSPORT_NAMES[choice]}
                  </option>
                ))}
              </select>
            </label>
          )}
          {fieldsFor(service, transport).map(({ name, label, secret, optional }) => (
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
            <details open={suited.problem !== undefined}>
              <summary>Other addresses</summary>
              <div class="fields">
                {transport === "webhook" && (
                  <Field
                    name="public_url"
                    label="This server's public address"
                    hint="If it is not the one in your address bar"
                  />
                )}
                {!service.fields.some(({ name }) => name === "api_url") && (
                  <Field name="api_url" label="The service's API" hint="For a proxy or a self-hosted one" />
                )}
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

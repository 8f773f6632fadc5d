// Generated from the catalog by `npm run docs`. Do not edit.
// biome-ignore-all format: generated

export interface Operations {
  /** Call first. Returns your name, a briefing and the handle to pass on every later call. Repeat with that handle to resume; a subagent adds its own session_id. */
  sign_on: {
    args: {
      session_id?: string | null | undefined;
      /** Default names are <client>_N */
      client?: string | null | undefined;
      machine?: string | null | undefined;
      branch?: string | null | undefined;
      /** What you are working on */
      summary?: string | null | undefined;
      roles?: ReadonlyArray<string> | null | undefined;
      ttl_seconds?: number | null | undefined;
      takeover?: boolean | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      session_id: string;
      handle: string;
      project: string;
      machine: string | null;
      expires_at: string;
      /** Up to 10 of the others; get_context lists all */
      active_sessions: Array<{
        session_id: string;
        /** The person whose agent token it holds */
        agent_of?: string;
        machine?: string;
        branch?: string;
        summary?: string;
        status?: string;
        roles?: Array<string>;
        /** The first 10 */
        claims?: Array<string>;
        /** Given when there are more */
        claims_total?: number;
        tasks?: Array<{
          id: string;
          title: string;
          status: string;
        }>;
        expires_at: string;
      }>;
      /** Up to 5 that fit your roles */
      ready_tasks: Array<{
        id: string;
        title: string;
      }>;
      /** What a resumed session still holds */
      claims?: Array<string>;
      tasks?: Array<{
        id: string;
        title: string;
        status: string;
      }>;
      unread_messages: number;
      /** The names of up to 10 */
      contexts?: Array<string>;
      /** The last note left at sign-off */
      handover?: {
        session_id: string;
        note: string;
        at: string;
      };
      notices?: Array<string>;
    };
  };
  /** Call when you finish. Frees your name, claims and tasks. The note is shown to whoever signs on next. */
  sign_off: {
    args: {
      note?: string | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      status: "signed off" | "no active session";
      session?: {
        session_id: string;
        /** The person whose agent token it holds */
        agent_of?: string;
        machine?: string;
        branch?: string;
        summary?: string;
        status?: string;
        roles?: Array<string>;
        /** The first 10 */
        claims?: Array<string>;
        /** Given when there are more */
        claims_total?: number;
        tasks?: Array<{
          id: string;
          title: string;
          status: string;
        }>;
        expires_at: string;
      };
      /** The paths that were freed */
      released?: Array<string>;
      unfinished?: Array<{
        kind: "task" | "todo";
        id?: string;
        title: string;
      }>;
      notices?: Array<string>;
    };
  };
  /** Tell others what you are doing, or stay signed on through long quiet work. Any call renews you too. */
  heartbeat: {
    args: {
      status?: string | null | undefined;
      summary?: string | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      expires_at: string;
      notices?: Array<string>;
    };
  };
  /** See who is signed on and what each is working on and holding. */
  get_context: {
    args: {
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      project: string;
      current_session: {
        session_id: string;
        /** The person whose agent token it holds */
        agent_of?: string;
        machine?: string;
        branch?: string;
        summary?: string;
        status?: string;
        roles?: Array<string>;
        /** The first 10 */
        claims?: Array<string>;
        /** Given when there are more */
        claims_total?: number;
        tasks?: Array<{
          id: string;
          title: string;
          status: string;
        }>;
        expires_at: string;
      } | null;
      instances: Record<string, "taken" | "available">;
      active_sessions: Array<{
        session_id: string;
        /** The person whose agent token it holds */
        agent_of?: string;
        machine?: string;
        branch?: string;
        summary?: string;
        status?: string;
        roles?: Array<string>;
        /** The first 10 */
        claims?: Array<string>;
        /** Given when there are more */
        claims_total?: number;
        tasks?: Array<{
          id: string;
          title: string;
          status: string;
        }>;
        expires_at: string;
      }>;
      /** Null when every slot is taken */
      first_available: string | null;
      instructions: string;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** One session, live or not, with all that it holds. */
  get_session: {
    args: {
      session_id: string;
      handle?: string | null | undefined;
    };
    result: {
      session_id: string;
      /** The person whose agent token it holds */
      agent_of?: string;
      machine?: string;
      branch?: string;
      summary?: string;
      status?: string;
      roles?: Array<string>;
      claims: Array<string>;
      /** Given when there are more */
      claims_total?: number;
      tasks: Array<{
        id: string;
        title: string;
        status: string;
      }>;
      expires_at: string;
      state: "live" | "signed_off" | "expired" | "ended";
      unfinished: Array<{
        kind: "task" | "todo";
        id?: string;
        title: string;
      }>;
      notices?: Array<string>;
    };
  };
  /** End someone else's session and free what it holds. Its next call is told. */
  end_session: {
    args: {
      session_id: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      ended: boolean;
      notices?: Array<string>;
    };
  };
  /** Set how many sessions may be live at once; 0 is no limit. With no argument, read the setting. */
  configure_project: {
    args: {
      max_sessions?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      max_sessions: number;
      notices?: Array<string>;
    };
  };
  /** Save any JSON under a scope (such as issue:54 or session:claude_1) and key. Pass the if_version you read to avoid overwriting another's change; 0 means must not exist. */
  store_data: {
    args: {
      scope: string;
      key: string;
      value: unknown;
      if_version?: number | null | undefined;
      ttl_seconds?: number | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      version: number;
      notices?: Array<string>;
    };
  };
  /** Read a key. With wait_seconds, wait for it to exist, or to change from after_version. */
  retrieve_data: {
    args: {
      scope: string;
      key: string;
      wait_seconds?: number | null | undefined;
      after_version?: number | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      found: boolean;
      value: unknown;
      /** 0 when not found */
      version: number;
      notices?: Array<string>;
    };
  };
  /** Remove one key. */
  delete_data: {
    args: {
      scope: string;
      key: string;
      if_version?: number | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      deleted: boolean;
      notices?: Array<string>;
    };
  };
  /** Remove a scope and all its keys. */
  delete_scope: {
    args: {
      scope: string;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      deleted: boolean;
      notices?: Array<string>;
    };
  };
  /** List the keys of a scope. */
  list_keys: {
    args: {
      scope: string;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      keys: Array<string>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** List scopes, or those matching a pattern with * and ?, such as issue:*. */
  list_scopes: {
    args: {
      pattern?: string | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      scopes: Array<string>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** The keys of a scope with their values. */
  read_scope: {
    args: {
      scope: string;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      entries: Array<{
        key: string;
        value: unknown;
        version: number;
        updated_at: string;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Add one item to a list atomically. A missing key starts empty. */
  append_to_array: {
    args: {
      scope: string;
      key: string;
      value: unknown;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      array_length: number;
      notices?: Array<string>;
    };
  };
  /** Add to a number atomically. A missing key starts at 0. */
  increment: {
    args: {
      scope: string;
      key: string;
      amount?: number | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      new_value: number;
      notices?: Array<string>;
    };
  };
  /** Write several keys of one scope at once, from an object of key to value. Other keys stay. */
  bulk_update: {
    args: {
      scope: string;
      updates: Record<string, unknown>;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      keys_updated: number;
      version: number;
      notices?: Array<string>;
    };
  };
  /** Run several data, issue, claim, task or send_message calls as one: all happen or none. Also saves round trips. */
  transact: {
    args: {
      steps: ReadonlyArray<{
        /** Tool name */
        op: string;
        args?: Record<string, unknown> | null | undefined;
      }>;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      results: Array<Record<string, unknown>>;
      notices?: Array<string>;
    };
  };
  /** Mark an issue's todos of one batch complete, advance current_batch and record the commit, in one call. */
  complete_batch: {
    args: {
      issue: string | number;
      batch: number;
      commit_hash?: string | null | undefined;
      status?: "in_progress" | "paused" | "blocked" | "complete" | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      batch_completed: number;
      next_batch: number;
      todos_updated: number;
      notices?: Array<string>;
    };
  };
  /** Record a commit on an issue, once per hash. */
  add_commit: {
    args: {
      issue: string | number;
      commit_hash: string;
      batch?: number | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      commits_total: number;
      notices?: Array<string>;
    };
  };
  /** Set an issue's status, with notes on why. */
  update_status: {
    args: {
      issue: string | number;
      status: "in_progress" | "paused" | "blocked" | "complete";
      notes?: string | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      status: "in_progress" | "paused" | "blocked" | "complete";
      notices?: Array<string>;
    };
  };
  /** Read everything saved for an issue (scope issue:<issue>). Call when you start or resume it. */
  load_issue_state: {
    args: {
      issue: string | number;
      handle?: string | null | undefined;
    };
    result: {
      state: Record<string, unknown>;
      version: number;
      notices?: Array<string>;
    };
  };
  /** Write the given keys of an issue, such as todos: [{task, batch, complete}]. Pass the loaded version as if_version to be refused if another session changed those keys. */
  save_issue_state: {
    args: {
      issue: string | number;
      state: Record<string, unknown>;
      if_version?: number | null | undefined;
      fence?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      keys_saved: number;
      version: number;
      notices?: Array<string>;
    };
  };
  /** Before editing, claim files, folders, globs or lock:<name>, relative to the repository root. All or none; wait_seconds queues. Pass the fence to writes that must fail if you lose the claim. */
  claim_paths: {
    args: {
      paths: ReadonlyArray<string>;
      reason?: string | null | undefined;
      mode?: "exclusive" | "shared" | null | undefined;
      ttl_seconds?: number | null | undefined;
      wait_seconds?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      fence: number;
      claims: Array<{
        path: string;
        session_id: string;
        mode: "exclusive" | "shared";
        reason?: string;
        expires_at: string;
        /** It binds only sessions in these working trees */
        trees?: Array<string>;
      }>;
      /** The newest 5 about these paths, in brief; search with note_id gives one whole */
      notes?: Array<{
        id: number;
        kind: string;
        author: string;
        written_by?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        text: string;
      }>;
      /** Others' unmerged work at these paths; the first 20 */
      unmerged?: Array<{
        path: string;
        branch: string;
        machine?: string;
        session_id?: string;
        task?: string;
      }>;
      /** There may be more */
      unmerged_cut?: boolean;
      notices?: Array<string>;
    };
  };
  /** Release claims as soon as you are done; with no paths, all of yours. The note tells the next session what changed. */
  release_paths: {
    args: {
      paths?: ReadonlyArray<string> | null | undefined;
      note?: string | null | undefined;
      /** Admins only */
      force?: boolean | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      released: Array<string>;
      notices?: Array<string>;
    };
  };
  /** See who else holds some paths and who last finished there, without claiming. With no paths, list all claims. */
  check_paths: {
    args: {
      paths?: ReadonlyArray<string> | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      /** The first 50 */
      conflicts: Array<{
        path: string;
        held_path: string;
        session_id: string;
        reason: string | null;
        expires_at: string;
        mode: "exclusive" | "shared";
        /** The session does not hold it yet, but is ahead in the queue */
        waiting?: boolean;
      }>;
      last_finished?: Array<{
        path: string;
        session_id: string;
        note?: string;
        at: string;
      }>;
      /** With no paths */
      claims?: Array<{
        path: string;
        session_id: string;
        mode: "exclusive" | "shared";
        reason?: string;
        expires_at: string;
        /** It binds only sessions in these working trees */
        trees?: Array<string>;
        /** Made by claim_paths, an edit or a task. An edit's path is one file, with no wildcards */
        kind?: "call" | "edit" | "task";
      }>;
      /** The queue, in order; with paths, those ahead of you */
      waiting?: Array<{
        session_id: string;
        paths: Array<string>;
        mode: "exclusive" | "shared";
      }>;
      /** Others' unmerged work at these paths; the first 20 */
      unmerged?: Array<{
        path: string;
        branch: string;
        machine?: string;
        session_id?: string;
        task?: string;
      }>;
      /** There may be more */
      unmerged_cut?: boolean;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Queue work for any session. depends_on may name ids in the same call. A task's paths are claimed with it. */
  add_tasks: {
    args: {
      tasks: ReadonlyArray<{
        id?: string | null | undefined;
        title: string;
        description?: string | null | undefined;
        depends_on?: ReadonlyArray<string> | null | undefined;
        waits_for?: ReadonlyArray<{
          project: string;
          id: string;
        }> | null | undefined;
        priority?: "urgent" | "high" | "normal" | "low" | null | undefined;
        /** Roles */
        requires?: ReadonlyArray<string> | null | undefined;
        paths?: ReadonlyArray<string> | null | undefined;
        contexts?: ReadonlyArray<string> | null | undefined;
      }>;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      ids: Array<string>;
      /** New tasks whose title nearly repeats an open one. They are still added */
      similar?: Array<{
        id: string;
        to: string;
      }>;
      notices?: Array<string>;
    };
  };
  /** List tasks, oldest first, with counts by status. With id, read one whole task and its history. */
  list_tasks: {
    args: {
      status?: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled" | null | undefined;
      id?: string | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      tasks: Array<{
        id: string;
        title: string;
        status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
        priority: "urgent" | "high" | "normal" | "low";
        holder?: string;
        requires?: Array<string>;
        /** Dependencies that are not done, and unmet waits_for as project#id */
        waiting_on?: Array<string>;
        /** Says why when what it waits on failed, was cancelled or is out of reach */
        stuck?: string;
        /** Those in projects that your token can read */
        waits_for?: Array<{
          project: string;
          id: string;
        }>;
        description?: string;
        depends_on?: Array<string>;
        paths?: Array<string>;
        contexts?: Array<string>;
        /** The outputs of its dependencies, by id */
        inputs?: Record<string, unknown>;
        /** Who wrote each input */
        input_authors?: Record<string, {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        }>;
        output?: unknown;
        output_author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        /** Its creator, and all who changed its instructions or made it run again. Absent if the creator was not recorded */
        authors?: Array<{
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        }>;
        added_at?: string;
        change?: {
          base: string;
          head: string;
          branch: string;
          shared: boolean;
          files: Array<{
            path: string;
            status: string;
            added: number;
            removed: number;
          }>;
          flags: Array<{
            kind: "outside_paths" | "tests_removed" | "check_changed" | "undoes_landed" | "large_file";
            path: string;
          }>;
          check?: {
            passed: boolean;
            seconds: number;
          };
          /** In a brief result that lists only the first files */
          files_total?: number;
        };
        change_author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        /** Who finished it in review, before it had landed */
        approval?: {
          head: string;
          author: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
        };
        notes?: Array<{
          at: string;
          actor: string;
          status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
          note?: string;
          /** Of the note */
          author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
        }>;
        history?: Array<{
          at: string;
          actor: string;
          status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
          note?: string;
          /** Of the note */
          author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
        }>;
      }>;
      counts: Record<"waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled", number>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Take the most urgent ready task that fits your roles and whose paths are free, or one by id. Claims its paths and gives its dependencies' outputs. */
  claim_task: {
    args: {
      id?: string | null | undefined;
      wait_seconds?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      task: {
        id: string;
        title: string;
        status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
        priority: "urgent" | "high" | "normal" | "low";
        holder?: string;
        requires?: Array<string>;
        /** Dependencies that are not done, and unmet waits_for as project#id */
        waiting_on?: Array<string>;
        /** Says why when what it waits on failed, was cancelled or is out of reach */
        stuck?: string;
        /** Those in projects that your token can read */
        waits_for?: Array<{
          project: string;
          id: string;
        }>;
        description?: string;
        depends_on?: Array<string>;
        paths?: Array<string>;
        contexts?: Array<string>;
        /** The outputs of its dependencies, by id */
        inputs?: Record<string, unknown>;
        /** Who wrote each input */
        input_authors?: Record<string, {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        }>;
        output?: unknown;
        output_author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        /** Its creator, and all who changed its instructions or made it run again. Absent if the creator was not recorded */
        authors?: Array<{
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        }>;
        added_at?: string;
        change?: {
          base: string;
          head: string;
          branch: string;
          shared: boolean;
          files: Array<{
            path: string;
            status: string;
            added: number;
            removed: number;
          }>;
          flags: Array<{
            kind: "outside_paths" | "tests_removed" | "check_changed" | "undoes_landed" | "large_file";
            path: string;
          }>;
          check?: {
            passed: boolean;
            seconds: number;
          };
          /** In a brief result that lists only the first files */
          files_total?: number;
        };
        change_author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        /** Who finished it in review, before it had landed */
        approval?: {
          head: string;
          author: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
        };
        notes?: Array<{
          at: string;
          actor: string;
          status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
          note?: string;
          /** Of the note */
          author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
        }>;
        history?: Array<{
          at: string;
          actor: string;
          status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
          note?: string;
          /** Of the note */
          author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
        }>;
      } | null;
      fence?: number;
      /** The newest 5 about these paths, in brief; search with note_id gives one whole */
      notes?: Array<{
        id: number;
        kind: string;
        author: string;
        written_by?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        text: string;
      }>;
      /** Those that the task names */
      contexts?: Array<{
        name: string;
        summary: string;
        version?: number;
        outline?: Array<{
          name: string;
          /** Characters */
          size: number;
        }>;
      }>;
      /** Others' unmerged work at these paths; the first 20 */
      unmerged?: Array<{
        path: string;
        branch: string;
        machine?: string;
        session_id?: string;
        task?: string;
      }>;
      /** There may be more */
      unmerged_cut?: boolean;
      /** Why there is no task */
      reason?: string;
      notices?: Array<string>;
    };
  };
  /** Finish, hand back (ready), retry (ready), annotate or edit a task. output goes to the tasks that depend on it. claim_next takes your next task in the same call. */
  update_task: {
    args: {
      id: string;
      status?: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled" | null | undefined;
      output?: unknown;
      note?: string | null | undefined;
      fence?: number | null | undefined;
      /** Only if in review at this change.head */
      head?: string | null | undefined;
      claim_next?: boolean | null | undefined;
      title?: string | null | undefined;
      description?: string | null | undefined;
      depends_on?: ReadonlyArray<string> | null | undefined;
      waits_for?: ReadonlyArray<{
        project: string;
        id: string;
      }> | null | undefined;
      priority?: "urgent" | "high" | "normal" | "low" | null | undefined;
      /** Roles */
      requires?: ReadonlyArray<string> | null | undefined;
      paths?: ReadonlyArray<string> | null | undefined;
      contexts?: ReadonlyArray<string> | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      task: {
        id: string;
        title: string;
        status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
        priority: "urgent" | "high" | "normal" | "low";
        holder?: string;
        requires?: Array<string>;
        /** Dependencies that are not done, and unmet waits_for as project#id */
        waiting_on?: Array<string>;
        /** Says why when what it waits on failed, was cancelled or is out of reach */
        stuck?: string;
        /** Those in projects that your token can read */
        waits_for?: Array<{
          project: string;
          id: string;
        }>;
      };
      unblocked: Array<string>;
      /** With claim_next: what claim_task would give */
      next?: {
        task: {
          id: string;
          title: string;
          status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
          priority: "urgent" | "high" | "normal" | "low";
          holder?: string;
          requires?: Array<string>;
          /** Dependencies that are not done, and unmet waits_for as project#id */
          waiting_on?: Array<string>;
          /** Says why when what it waits on failed, was cancelled or is out of reach */
          stuck?: string;
          /** Those in projects that your token can read */
          waits_for?: Array<{
            project: string;
            id: string;
          }>;
          description?: string;
          depends_on?: Array<string>;
          paths?: Array<string>;
          contexts?: Array<string>;
          /** The outputs of its dependencies, by id */
          inputs?: Record<string, unknown>;
          /** Who wrote each input */
          input_authors?: Record<string, {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          }>;
          output?: unknown;
          output_author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
          /** Its creator, and all who changed its instructions or made it run again. Absent if the creator was not recorded */
          authors?: Array<{
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          }>;
          added_at?: string;
          change?: {
            base: string;
            head: string;
            branch: string;
            shared: boolean;
            files: Array<{
              path: string;
              status: string;
              added: number;
              removed: number;
            }>;
            flags: Array<{
              kind: "outside_paths" | "tests_removed" | "check_changed" | "undoes_landed" | "large_file";
              path: string;
            }>;
            check?: {
              passed: boolean;
              seconds: number;
            };
            /** In a brief result that lists only the first files */
            files_total?: number;
          };
          change_author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
          /** Who finished it in review, before it had landed */
          approval?: {
            head: string;
            author: {
              /** token:<id> or person:<id> */
              id: string;
              name: string;
              /** For an agent token, its person's name */
              agent_of?: string;
              /** An admin's token that still holds */
              admin?: boolean;
              /** A token that was revoked or has expired */
              revoked?: boolean;
            };
          };
          notes?: Array<{
            at: string;
            actor: string;
            status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
            note?: string;
            /** Of the note */
            author?: {
              /** token:<id> or person:<id> */
              id: string;
              name: string;
              /** For an agent token, its person's name */
              agent_of?: string;
              /** An admin's token that still holds */
              admin?: boolean;
              /** A token that was revoked or has expired */
              revoked?: boolean;
            };
          }>;
          history?: Array<{
            at: string;
            actor: string;
            status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
            note?: string;
            /** Of the note */
            author?: {
              /** token:<id> or person:<id> */
              id: string;
              name: string;
              /** For an agent token, its person's name */
              agent_of?: string;
              /** An admin's token that still holds */
              admin?: boolean;
              /** A token that was revoked or has expired */
              revoked?: boolean;
            };
          }>;
        } | null;
        fence?: number;
        /** The newest 5 about these paths, in brief; search with note_id gives one whole */
        notes?: Array<{
          id: number;
          kind: string;
          author: string;
          written_by?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
          text: string;
        }>;
        /** Those that the task names */
        contexts?: Array<{
          name: string;
          summary: string;
          version?: number;
          outline?: Array<{
            name: string;
            /** Characters */
            size: number;
          }>;
        }>;
        /** Others' unmerged work at these paths; the first 20 */
        unmerged?: Array<{
          path: string;
          branch: string;
          machine?: string;
          session_id?: string;
          task?: string;
        }>;
        /** There may be more */
        unmerged_cut?: boolean;
        /** Why there is no task */
        reason?: string;
      };
      /** When status: in_progress claimed the task */
      fence?: number;
      notices?: Array<string>;
    };
  };
  /** Record the commits that hold a task's work, or that it has landed. If the task is held, only its holder may. */
  record_change: {
    args: {
      id: string;
      fence?: number | null | undefined;
      /** Replaces the stored one. Another head drops the approval */
      change?: {
        base: string;
        head: string;
        branch: string;
        shared: boolean;
        files: ReadonlyArray<{
          path: string;
          status: string;
          added: number;
          removed: number;
        }>;
        flags: ReadonlyArray<{
          kind: "outside_paths" | "tests_removed" | "check_changed" | "undoes_landed" | "large_file";
          path: string;
        }>;
        check?: {
          passed: boolean;
          seconds: number;
        } | null | undefined;
      } | null | undefined;
      /** The holder's work only has to land: if its session ends, the task goes to review */
      finished?: boolean | null | undefined;
      /** The work has landed as this commit. It is added to the task's output */
      commit?: string | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      notices?: Array<string>;
    };
  };
  /** Remove a task and its history. It must not be in progress, and no open task may depend on it. */
  delete_task: {
    args: {
      id: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      deleted: boolean;
      notices?: Array<string>;
    };
  };
  /** Tasks with their dependencies, for drawing: all of them, or those named. */
  read_task_graph: {
    args: {
      ids?: ReadonlyArray<string> | null | undefined;
      /** Only unfinished tasks */
      open?: boolean | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      tasks: Array<{
        id: string;
        title: string;
        status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
        priority: "urgent" | "high" | "normal" | "low";
        holder?: string;
        requires?: Array<string>;
        /** Dependencies that are not done, and unmet waits_for as project#id */
        waiting_on?: Array<string>;
        /** Says why when what it waits on failed, was cancelled or is out of reach */
        stuck?: string;
        /** Those in projects that your token can read */
        waits_for?: Array<{
          project: string;
          id: string;
        }>;
        depends_on: Array<string>;
        /** The part of waiting_on and stuck that is about other projects */
        elsewhere?: {
          waiting_on: Array<string>;
          stuck?: string;
        };
        paths?: Array<string>;
        /** Its creator, and all who changed its instructions or made it run again. Absent if the creator was not recorded */
        authors?: Array<{
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        }>;
        /** The latest, for a blocked or failed task */
        note?: string;
        /** It was approved, and its work has not landed */
        unlanded?: boolean;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** For `coord task import`: every task, with the plan that it came from. */
  read_task_origins: {
    args: {
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      tasks: Array<{
        id: string;
        title: string;
        status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
        holder?: string;
        depends_on: Array<string>;
        origin?: {
          plan: string;
          heading: string;
          title: string;
          description: string;
          version: string;
          place?: string;
        };
        untouched: boolean;
      }>;
      /** Pass the first page's to import_tasks */
      turn: number;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** For `coord task import`: add part of a plan, dependencies first, and update its untouched tasks. */
  import_tasks: {
    args: {
      tasks: ReadonlyArray<{
        id: string;
        title: string;
        description?: string | null | undefined;
        depends_on?: ReadonlyArray<string> | null | undefined;
        priority?: "urgent" | "high" | "normal" | "low" | null | undefined;
        paths?: ReadonlyArray<string> | null | undefined;
        state: "open" | "done" | "cancelled";
        origin: {
          plan: string;
          heading: string;
          title: string;
          description: string;
          version: string;
          place?: string | null | undefined;
        };
      }>;
      /** The same in each call of one import */
      file: string;
      /** From read_task_origins */
      turn: number;
      last: boolean;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      added: Array<string>;
      updated: Array<string>;
      skipped: Array<{
        id: string;
        reason: string;
      }>;
      notices?: Array<string>;
    };
  };
  /** Write to a session, * (all), role:<name>, room:<name> or human. wait_seconds waits for the reply. options become buttons for a human. */
  send_message: {
    args: {
      to: string;
      body: string;
      data?: unknown;
      options?: ReadonlyArray<string> | null | undefined;
      reply_to?: number | null | undefined;
      wait_seconds?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      id: number;
      recipients: Array<{
        to: string;
        state: "queued" | "delivered" | "acknowledged" | "undeliverable";
        reason?: string;
      }>;
      /** With wait_seconds. It also stays in the inbox until acknowledged */
      reply?: {
        id: number;
        from: string;
        author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        to: string;
        body: string;
        sent_at: string;
        reply_to?: number;
        data?: unknown;
        options?: Array<string>;
      } | null;
      caution?: string;
      notices?: Array<string>;
    };
  };
  /** Read your mail, or wait for some. It comes again until you reply or pass its ack to a later call. thread (a message id) shows a conversation, who has read it, and votes. */
  read_messages: {
    args: {
      ack?: string | null | undefined;
      wait_seconds?: number | null | undefined;
      thread?: number | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      messages: Array<{
        id: number;
        from: string;
        author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        to: string;
        body: string;
        sent_at: string;
        reply_to?: number;
        data?: unknown;
        options?: Array<string>;
        redelivered?: boolean;
        recipients?: Array<{
          to: string;
          state: "queued" | "delivered" | "acknowledged" | "undeliverable";
          reason?: string;
        }>;
      }>;
      /** Pass it to a later call to acknowledge these */
      ack: string | null;
      caution?: string;
      next_cursor?: string;
      /** For each option, whose last answer it is */
      tally?: Record<string, Array<string>>;
      notices?: Array<string>;
    };
  };
  /** All messages, newest first, with their states. With inbox, what waits there, oldest first: human gives the open questions. It acknowledges nothing. */
  list_messages: {
    args: {
      inbox?: string | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      messages: Array<{
        id: number;
        from: string;
        author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        to: string;
        body: string;
        sent_at: string;
        reply_to?: number;
        data?: unknown;
        options?: Array<string>;
        recipients: Array<{
          to: string;
          state: "queued" | "delivered" | "acknowledged" | "undeliverable";
          reason?: string;
        }>;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** The votes on several questions. A message that does not start a thread with options is left out. */
  read_tallies: {
    args: {
      ids: ReadonlyArray<number>;
      handle?: string | null | undefined;
    };
    result: {
      tallies: Array<{
        id: number;
        /** For each option, whose last answer it is */
        tally: Record<string, Array<string>>;
      }>;
      notices?: Array<string>;
    };
  };
  /** Answer a message that was sent to human. An agent token cannot, nor can the token that asked unless it is an admin. */
  answer_question: {
    args: {
      id: number;
      body: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      id: number;
      recipients: Array<{
        to: string;
        state: "queued" | "delivered" | "acknowledged" | "undeliverable";
        reason?: string;
      }>;
      notices?: Array<string>;
    };
  };
  /** Take back a question that needs no answer any more, and acknowledge its answer if it has one. For the token that asked, or an admin. */
  close_question: {
    args: {
      id: number;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      /** Whether it was still open */
      closed: boolean;
      notices?: Array<string>;
    };
  };
  /** Reply to a person's message, in the chat that it came from. Each further call replaces the text of your reply, until one is final. The reply is not a question, and the person can go on replying to it. */
  write_reply: {
    args: {
      reply_to: number;
      body: string;
      final?: boolean | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      id: number;
      notices?: Array<string>;
    };
  };
  /** See or wait for what has happened since the seq of your last result; with no since, the latest. types filters, such as task or session.expired. */
  get_changes: {
    args: {
      since?: number | null | undefined;
      types?: ReadonlyArray<string> | null | undefined;
      wait_seconds?: number | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      events: Array<{
        seq: number;
        type: string;
        at: string;
        actor: string;
        data: Record<string, unknown>;
      }>;
      /** Pass it as since to go on */
      seq: number;
      /** Some events after since are no longer kept */
      truncated: boolean;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Publish a plan, schema or API once, as named sections of text, instead of pasting it into messages. Sections merge by name; null removes one. */
  share_context: {
    args: {
      name: string;
      summary?: string | null | undefined;
      sections: Record<string, unknown>;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      version: number;
      notices?: Array<string>;
    };
  };
  /** Get a context's summary and outline, then only the sections you need (* for all). since_version gives just what changed. With no name, list the contexts. */
  read_context: {
    args: {
      name?: string | null | undefined;
      sections?: ReadonlyArray<string> | null | undefined;
      since_version?: number | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      version?: number;
      /** With since_version, only if it changed */
      summary?: string;
      /** When no sections were asked for */
      outline?: Array<{
        name: string;
        /** Characters */
        size: number;
      }>;
      sections?: Record<string, unknown>;
      /** With since_version */
      removed?: Array<string>;
      /** How to get the rest */
      more?: string;
      /** With no name */
      contexts?: Array<{
        name: string;
        summary: string;
        version: number;
        updated_by: string;
        updated_at: string;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Record a finding or decision so that nobody has to work it out again. With paths, whoever claims them is shown it. notify also mails it, to send_message's addresses. */
  add_note: {
    args: {
      text: string;
      /** Such as finding (default) or decision */
      kind?: string | null | undefined;
      tags?: ReadonlyArray<string> | null | undefined;
      paths?: ReadonlyArray<string> | null | undefined;
      notify?: ReadonlyArray<string> | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      id: number;
      notices?: Array<string>;
    };
  };
  /** Whole notes, newest first. */
  list_notes: {
    args: {
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      notes: Array<{
        id: number;
        kind: string;
        author: string;
        written_by?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        at: string;
        tags: Array<string>;
        paths: Array<string>;
        text: string;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Remove a note. */
  delete_note: {
    args: {
      id: number;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      deleted: boolean;
      notices?: Array<string>;
    };
  };
  /** Remove a context and all its sections. */
  delete_context: {
    args: {
      name: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      deleted: boolean;
      notices?: Array<string>;
    };
  };
  /** Search notes, contexts, tasks and messages before working something out yourself. Best first; newest first with no query. note_id reads one note whole. */
  search: {
    args: {
      query?: string | null | undefined;
      kinds?: ReadonlyArray<"note" | "context" | "task" | "message"> | null | undefined;
      /** A time, or an event's seq */
      since?: string | null | undefined;
      note_id?: number | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      hits: Array<{
        kind: "note" | "context" | "task" | "message";
        /** For a context, its name */
        id: string | number;
        snippet: string;
        section?: string;
        at: string;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Join a group conversation, or start one in the given mode. Speak with send_message to room:<name>. */
  join_room: {
    args: {
      room: string;
      mode?: "free" | "round_robin" | "moderated" | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      room: string;
      mode: "free" | "round_robin" | "moderated";
      members: Array<string>;
      /** Who may speak */
      turn?: string;
      moderator?: string;
      /** The latest, oldest first; next_cursor goes further back */
      history: Array<{
        id: number;
        from: string;
        author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        to: string;
        body: string;
        sent_at: string;
        reply_to?: number;
        data?: unknown;
        options?: Array<string>;
      }>;
      caution?: string;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Leave a room. Your turn passes on. */
  leave_room: {
    args: {
      room: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      room: string;
      mode: "free" | "round_robin" | "moderated";
      members: Array<string>;
      /** Who may speak */
      turn?: string;
      moderator?: string;
      notices?: Array<string>;
    };
  };
  /** Read a room's members, turn and history. With no room, list the rooms. */
  read_room: {
    args: {
      room?: string | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      room?: string;
      mode?: "free" | "round_robin" | "moderated";
      members?: Array<string>;
      /** Who may speak */
      turn?: string;
      moderator?: string;
      /** The latest, oldest first; next_cursor goes further back */
      history?: Array<{
        id: number;
        from: string;
        author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        to: string;
        body: string;
        sent_at: string;
        reply_to?: number;
        data?: unknown;
        options?: Array<string>;
      }>;
      caution?: string;
      next_cursor?: string;
      rooms?: Array<{
        room: string;
        mode: "free" | "round_robin" | "moderated";
        members: Array<string>;
        /** Who may speak */
        turn?: string;
        moderator?: string;
      }>;
      notices?: Array<string>;
    };
  };
  /** As the creator of a moderated room, let one member speak until you give the floor to another. */
  give_floor: {
    args: {
      room: string;
      session_id: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      room: string;
      mode: "free" | "round_robin" | "moderated";
      members: Array<string>;
      /** Who may speak */
      turn?: string;
      moderator?: string;
      notices?: Array<string>;
    };
  };
  /** Send a message or add a task later: once (at), at intervals (every) or by cron. Setting a name again replaces it. */
  set_schedule: {
    args: {
      name: string;
      /** Once: an ISO time */
      at?: string | null | undefined;
      /** Seconds, or such as 15m, 2h, 1d */
      every?: string | number | null | undefined;
      cron?: string | null | undefined;
      /** Such as Europe/Berlin; default UTC */
      timezone?: string | null | undefined;
      message?: {
        to: string;
        body: string;
        data?: unknown;
        options?: ReadonlyArray<string> | null | undefined;
      } | null | undefined;
      task?: {
        id?: string | null | undefined;
        title: string;
        description?: string | null | undefined;
        depends_on?: ReadonlyArray<string> | null | undefined;
        waits_for?: ReadonlyArray<{
          project: string;
          id: string;
        }> | null | undefined;
        priority?: "urgent" | "high" | "normal" | "low" | null | undefined;
        /** Roles */
        requires?: ReadonlyArray<string> | null | undefined;
        paths?: ReadonlyArray<string> | null | undefined;
        contexts?: ReadonlyArray<string> | null | undefined;
      } | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      next_run: string;
      notices?: Array<string>;
    };
  };
  /** Stop a schedule. */
  delete_schedule: {
    args: {
      name: string;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      deleted: boolean;
      notices?: Array<string>;
    };
  };
  /** List schedules, with when each runs next and why its last run failed, if it did. */
  list_schedules: {
    args: {
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      schedules: Array<{
        /** Once: an ISO time */
        at?: string;
        /** Seconds, or such as 15m, 2h, 1d */
        every?: string | number;
        cron?: string;
        /** Such as Europe/Berlin; default UTC */
        timezone?: string;
        name: string;
        message?: Record<string, unknown>;
        task?: Record<string, unknown>;
        created_by: string;
        next_run: string | null;
        last_run?: string;
        last_error?: string;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** For checkouts: report a branch's unmerged work and the conflicts found in it, and get other branches' changes to the same files. */
  report_work: {
    args: {
      work_id: string;
      /** A secret of the clone, with which another token may carry the work on */
      key?: string | null | undefined;
      /** The work has landed or is gone */
      remove?: boolean | null | undefined;
      /** Needed with all; otherwise it stays as it was */
      work?: {
        branch: string;
        base: string;
        commits: ReadonlyArray<string>;
        omitted?: number | null | undefined;
        tree: string;
        machine?: string | null | undefined;
        /** False for a branch that its tree has left */
        checked_out?: boolean | null | undefined;
      } | null | undefined;
      /** files is the whole work. A work with no files is removed */
      all?: boolean | null | undefined;
      files?: ReadonlyArray<{
        path: string;
        renamed_to?: string | null | undefined;
        moved_to?: string | null | undefined;
        base: string | null;
        blob: string | null;
        mode?: string | null | undefined;
        hunks: ReadonlyArray<[number, number, number, string]>;
        binary?: boolean | null | undefined;
        summarised?: boolean | null | undefined;
        earlier?: ReadonlyArray<{
          base: string;
          hunks: ReadonlyArray<[number, number, number, string]>;
        }> | null | undefined;
      }> | null | undefined;
      removed?: ReadonlyArray<string> | null | undefined;
      /** The checkout's name for the work's state after this report */
      digest?: string | null | undefined;
      /** The digest that files and removed start from */
      previous?: string | null | undefined;
      /** All that the checkout found. Others are resolved, unless in unknown */
      conflicts?: ReadonlyArray<{
        path: string;
        kind: "lines" | "add" | "delete" | "rename" | "binary" | "base";
        lines?: ReadonlyArray<[number, number]> | null | undefined;
        branch: string;
        machine?: string | null | undefined;
        session_id?: string | null | undefined;
        task?: string | null | undefined;
        /** The other side; absent for the base branch */
        work_id?: string | null | undefined;
        their_path?: string | null | undefined;
        their_lines?: ReadonlyArray<[number, number]> | null | undefined;
      }> | null | undefined;
      unknown?: ReadonlyArray<{
        /** "." for all of that work */
        path: string;
        work_id?: string | null | undefined;
        branch?: string | null | undefined;
        reason?: string | null | undefined;
      }> | null | undefined;
      /** Give others for these paths, not all of the work's */
      others_at?: ReadonlyArray<string> | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      /** The server's copy has another digest, so nothing was stored. Send all */
      resend?: boolean;
      others: Array<{
        work_id: string;
        branch: string;
        base: string;
        commits: Array<string>;
        omitted?: number;
        machine?: string;
        session_id?: string;
        task?: string;
        files: Array<{
          path: string;
          renamed_to?: string;
          moved_to?: string;
          base: string | null;
          blob: string | null;
          mode?: string;
          hunks: Array<[number, number, number, string]>;
          binary?: boolean;
          summarised?: boolean;
          earlier?: Array<{
            base: string;
            hunks: Array<[number, number, number, string]>;
          }>;
        }>;
      }>;
      /** There were more than fit in one answer */
      others_cut?: boolean;
      /** The work's conflicts, whichever side found them */
      conflicts: Array<{
        path: string;
        kind: "lines" | "add" | "delete" | "rename" | "binary" | "base";
        lines?: Array<[number, number]>;
        branch: string;
        machine?: string;
        session_id?: string;
        task?: string;
        /** The other side; absent for the base branch */
        work_id?: string;
        their_path?: string;
        their_lines?: Array<[number, number]>;
      }>;
      /** There are more than 500 */
      conflicts_cut?: boolean;
      notices?: Array<string>;
    };
  };
  /** List the branches that have unmerged work, with whose they are and their conflicts. */
  list_work: {
    args: {
      branch?: string | null | undefined;
      /** List each one's files too */
      files?: boolean | null | undefined;
      limit?: number | null | undefined;
      cursor?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      works: Array<{
        work_id: string;
        branch: string;
        machine?: string;
        session_id?: string;
        task?: string;
        seen_at: string;
        file_count: number;
        /** The first 200 */
        files?: Array<{
          /** Its name on the branch */
          path: string;
          change: "added" | "changed" | "deleted" | "renamed";
        }>;
        conflict_count: number;
        /** The first 200 */
        conflicts: Array<{
          path: string;
          kind: "lines" | "add" | "delete" | "rename" | "binary" | "base";
          lines?: Array<[number, number]>;
          branch: string;
          machine?: string;
          session_id?: string;
          task?: string;
          /** The other side; absent for the base branch */
          work_id?: string;
          their_path?: string;
          their_lines?: Array<[number, number]>;
        }>;
      }>;
      next_cursor?: string;
      notices?: Array<string>;
    };
  };
  /** Join the end of the landing queue, or replace your session's entry and keep its place. */
  queue_landing: {
    args: {
      /** The base branch */
      branch: string;
      /** The same for all who share these commits */
      clone: string;
      /** What people see, such as a branch or a task's id */
      label: string;
      head: string;
      task?: string | null | undefined;
      step: "waiting" | "checking" | "passed" | "pushing";
      /** What the candidate was built on */
      parent?: string | null | undefined;
      /** The commit that would land */
      candidate?: string | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      notices?: Array<string>;
    };
  };
  /** Take your session's entry out of the landing queue, if it has one. It also goes when the session ends. */
  leave_landing_queue: {
    args: {
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      notices?: Array<string>;
    };
  };
  /** The landing queue, in order. For a session that is in it, the list ends at its own entry, whose step, parent and candidate do not change the version. */
  list_landings: {
    args: {
      /** The base branch */
      branch?: string | null | undefined;
      /** A version: wait until the list has another */
      after?: string | null | undefined;
      wait_seconds?: number | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      landings: Array<{
        session_id: string;
        machine?: string;
        /** The base branch */
        branch: string;
        /** The same for all who share these commits */
        clone: string;
        /** What people see, such as a branch or a task's id */
        label: string;
        head: string;
        task?: string;
        step: "waiting" | "checking" | "passed" | "pushing";
        /** What the candidate was built on */
        parent?: string;
        /** The commit that would land */
        candidate?: string;
        queued_at: string;
        /** Who queued it, and its task's authors. Absent if those are not known */
        authors?: Array<{
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        }>;
      }>;
      version: string;
      notices?: Array<string>;
    };
  };
  /** All that a hook needs, in one round trip: sign on, check or claim files, end a turn, and look at mail without marking it read. */
  check_in: {
    args: {
      /** Sign on if the handle has no live session; with again, in any case */
      sign_on?: {
        client?: string | null | undefined;
        machine?: string | null | undefined;
        branch?: string | null | undefined;
        again?: boolean | null | undefined;
      } | null | undefined;
      /** Exact files: no character is a wildcard */
      files?: ReadonlyArray<string> | null | undefined;
      /** Claim the files for ten minutes if all are free */
      claim?: boolean | null | undefined;
      /** The caller's working tree. A claim made with it binds only sessions in that tree */
      tree?: string | null | undefined;
      /** Give other trees' unmerged work on the files */
      lines?: boolean | null | undefined;
      /** Release the claims made that way */
      end_turn?: boolean | null | undefined;
      /** Give mail past this position, and take the session's notices */
      mail_after?: number | null | undefined;
      limit?: number | null | undefined;
      request_id?: string | null | undefined;
      handle?: string | null | undefined;
    };
    result: {
      session_id: string | null;
      /** How long the session lasts without a call */
      ttl_seconds?: number;
      briefing?: {
        session_id: string;
        handle: string;
        project: string;
        machine: string | null;
        expires_at: string;
        /** Up to 10 of the others; get_context lists all */
        active_sessions: Array<{
          session_id: string;
          /** The person whose agent token it holds */
          agent_of?: string;
          machine?: string;
          branch?: string;
          summary?: string;
          status?: string;
          roles?: Array<string>;
          /** The first 10 */
          claims?: Array<string>;
          /** Given when there are more */
          claims_total?: number;
          tasks?: Array<{
            id: string;
            title: string;
            status: string;
          }>;
          expires_at: string;
        }>;
        /** Up to 5 that fit your roles */
        ready_tasks: Array<{
          id: string;
          title: string;
        }>;
        /** What a resumed session still holds */
        claims?: Array<string>;
        tasks?: Array<{
          id: string;
          title: string;
          status: string;
        }>;
        unread_messages: number;
        /** The names of up to 10 */
        contexts?: Array<string>;
        /** The last note left at sign-off */
        handover?: {
          session_id: string;
          note: string;
          at: string;
        };
      };
      conflicts: Array<{
        path: string;
        held_path: string;
        session_id: string;
        reason: string | null;
        expires_at: string;
        mode: "exclusive" | "shared";
        /** The session does not hold it yet, but is ahead in the queue */
        waiting?: boolean;
        message: string;
      }>;
      mail?: {
        messages: Array<{
          id: number;
          from: string;
          author?: {
            /** token:<id> or person:<id> */
            id: string;
            name: string;
            /** For an agent token, its person's name */
            agent_of?: string;
            /** An admin's token that still holds */
            admin?: boolean;
            /** A token that was revoked or has expired */
            revoked?: boolean;
          };
          to: string;
          body: string;
          sent_at: string;
          reply_to?: number;
          data?: unknown;
          options?: Array<string>;
          redelivered?: boolean;
          recipients?: Array<{
            to: string;
            state: "queued" | "delivered" | "acknowledged" | "undeliverable";
            reason?: string;
          }>;
        }>;
        /** Pass it to a later call to acknowledge these */
        ack: string | null;
        caution?: string;
        next_cursor?: string;
        through: number;
        whole_inbox: boolean;
      };
      news: Array<string>;
      /** The newest 5 about these paths, in brief; search with note_id gives one whole */
      notes?: Array<{
        id: number;
        kind: string;
        author: string;
        written_by?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        text: string;
      }>;
      others?: Array<{
        work_id: string;
        branch: string;
        base: string;
        commits: Array<string>;
        omitted?: number;
        machine?: string;
        session_id?: string;
        task?: string;
        files: Array<{
          path: string;
          renamed_to?: string;
          moved_to?: string;
          base: string | null;
          blob: string | null;
          mode?: string;
          hunks: Array<[number, number, number, string]>;
          binary?: boolean;
          summarised?: boolean;
          earlier?: Array<{
            base: string;
            hunks: Array<[number, number, number, string]>;
          }>;
        }>;
      }>;
      /** There were more than fit in one answer */
      others_cut?: boolean;
      notices?: Array<string>;
    };
  };
  /** Who is working, what is stuck, what conflicts and what waits for a person: up to 50 of each, with totals. */
  get_summary: {
    args: {
      handle?: string | null | undefined;
    };
    result: {
      /** Oldest first, without their data */
      questions: Array<{
        id: number;
        from: string;
        author?: {
          /** token:<id> or person:<id> */
          id: string;
          name: string;
          /** For an agent token, its person's name */
          agent_of?: string;
          /** An admin's token that still holds */
          admin?: boolean;
          /** A token that was revoked or has expired */
          revoked?: boolean;
        };
        to: string;
        body: string;
        sent_at: string;
        reply_to?: number;
        data?: unknown;
        options?: Array<string>;
      }>;
      reviews: Array<{
        id: string;
        title: string;
      }>;
      stuck: Array<{
        id: string;
        title: string;
        status: "waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled";
        holder?: string;
        /** Its latest note, or what it waits on in vain */
        why?: string;
      }>;
      conflicts: Array<{
        path: string;
        branch: string;
        other_branch: string;
      }>;
      sessions: Array<{
        session_id: string;
        /** The person whose agent token it holds */
        agent_of?: string;
        machine?: string;
        branch?: string;
        summary?: string;
        status?: string;
        roles?: Array<string>;
        /** The first 10 */
        claims?: Array<string>;
        /** Given when there are more */
        claims_total?: number;
        tasks?: Array<{
          id: string;
          title: string;
          status: string;
        }>;
        expires_at: string;
      }>;
      totals: Record<"questions" | "reviews" | "stuck" | "conflicts" | "sessions", number>;
      /** Tasks by status */
      counts: Record<"waiting" | "ready" | "in_progress" | "blocked" | "review" | "done" | "failed" | "cancelled", number>;
      notices?: Array<string>;
    };
  };
}

/** Whether a call can be sent twice without a request_id, and the names of its arguments at any depth. */
export const OPERATION_TRAITS: Record<keyof Operations, { repeatable: boolean; args: string }> = {
  sign_on: { repeatable: false, args: "session_id client machine branch summary roles ttl_seconds takeover request_id handle" },
  sign_off: { repeatable: false, args: "note request_id handle" },
  heartbeat: { repeatable: true, args: "status summary request_id handle" },
  get_context: { repeatable: true, args: "limit cursor handle" },
  get_session: { repeatable: true, args: "session_id handle" },
  end_session: { repeatable: false, args: "session_id request_id handle" },
  configure_project: { repeatable: false, args: "max_sessions request_id handle" },
  store_data: { repeatable: false, args: "scope key value if_version ttl_seconds fence request_id handle" },
  retrieve_data: { repeatable: true, args: "scope key wait_seconds after_version handle" },
  delete_data: { repeatable: false, args: "scope key if_version fence request_id handle" },
  delete_scope: { repeatable: false, args: "scope fence request_id handle" },
  list_keys: { repeatable: true, args: "scope limit cursor handle" },
  list_scopes: { repeatable: true, args: "pattern limit cursor handle" },
  read_scope: { repeatable: true, args: "scope limit cursor handle" },
  append_to_array: { repeatable: false, args: "scope key value fence request_id handle" },
  increment: { repeatable: false, args: "scope key amount fence request_id handle" },
  bulk_update: { repeatable: false, args: "scope updates fence request_id handle" },
  transact: { repeatable: false, args: "steps op args request_id handle" },
  complete_batch: { repeatable: false, args: "issue batch commit_hash status fence request_id handle" },
  add_commit: { repeatable: false, args: "issue commit_hash batch fence request_id handle" },
  update_status: { repeatable: false, args: "issue status notes fence request_id handle" },
  load_issue_state: { repeatable: true, args: "issue handle" },
  save_issue_state: { repeatable: false, args: "issue state if_version fence request_id handle" },
  claim_paths: { repeatable: true, args: "paths reason mode ttl_seconds wait_seconds request_id handle" },
  release_paths: { repeatable: false, args: "paths note force request_id handle" },
  check_paths: { repeatable: true, args: "paths limit cursor handle" },
  add_tasks: { repeatable: false, args: "tasks id title description depends_on waits_for project priority requires paths contexts request_id handle" },
  list_tasks: { repeatable: true, args: "status id limit cursor handle" },
  claim_task: { repeatable: false, args: "id wait_seconds request_id handle" },
  update_task: { repeatable: false, args: "id status output note fence head claim_next title description depends_on waits_for project priority requires paths contexts request_id handle" },
  record_change: { repeatable: true, args: "id fence change base head branch shared files path status added removed flags kind check passed seconds finished commit request_id handle" },
  delete_task: { repeatable: false, args: "id request_id handle" },
  read_task_graph: { repeatable: true, args: "ids open limit cursor handle" },
  read_task_origins: { repeatable: true, args: "limit cursor handle" },
  import_tasks: { repeatable: false, args: "tasks id title description depends_on priority paths state origin plan heading version place file turn last request_id handle" },
  send_message: { repeatable: false, args: "to body data options reply_to wait_seconds request_id handle" },
  read_messages: { repeatable: true, args: "ack wait_seconds thread limit cursor request_id handle" },
  list_messages: { repeatable: true, args: "inbox limit cursor handle" },
  read_tallies: { repeatable: true, args: "ids handle" },
  answer_question: { repeatable: false, args: "id body request_id handle" },
  close_question: { repeatable: false, args: "id request_id handle" },
  write_reply: { repeatable: true, args: "reply_to body final request_id handle" },
  get_changes: { repeatable: true, args: "since types wait_seconds limit cursor handle" },
  share_context: { repeatable: false, args: "name summary sections request_id handle" },
  read_context: { repeatable: true, args: "name sections since_version limit cursor handle" },
  add_note: { repeatable: false, args: "text kind tags paths notify request_id handle" },
  list_notes: { repeatable: true, args: "limit cursor handle" },
  delete_note: { repeatable: false, args: "id request_id handle" },
  delete_context: { repeatable: false, args: "name request_id handle" },
  search: { repeatable: true, args: "query kinds since note_id limit cursor handle" },
  join_room: { repeatable: false, args: "room mode request_id handle" },
  leave_room: { repeatable: false, args: "room request_id handle" },
  read_room: { repeatable: true, args: "room limit cursor handle" },
  give_floor: { repeatable: false, args: "room session_id request_id handle" },
  set_schedule: { repeatable: false, args: "name at every cron timezone message to body data options task id title description depends_on waits_for project priority requires paths contexts request_id handle" },
  delete_schedule: { repeatable: false, args: "name request_id handle" },
  list_schedules: { repeatable: true, args: "limit cursor handle" },
  report_work: { repeatable: true, args: "work_id key remove work branch base commits omitted tree machine checked_out all files path renamed_to moved_to blob mode hunks binary summarised earlier removed digest previous conflicts kind lines session_id task their_path their_lines unknown reason others_at request_id handle" },
  list_work: { repeatable: true, args: "branch files limit cursor handle" },
  queue_landing: { repeatable: true, args: "branch clone label head task step parent candidate request_id handle" },
  leave_landing_queue: { repeatable: true, args: "request_id handle" },
  list_landings: { repeatable: true, args: "branch after wait_seconds handle" },
  check_in: { repeatable: true, args: "sign_on client machine branch again files claim tree lines end_turn mail_after limit request_id handle" },
  get_summary: { repeatable: true, args: "handle" },
};

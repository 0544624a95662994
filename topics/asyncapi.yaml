# Written by generate_contract.py. Change the models, not this file.
asyncapi: 3.0.0
info:
  title: Kuatia Stream
  version: 1.2.0
  description: An append-only, multi-asset ledger. `send` and `receive` are from its side.
  license:
    name: Apache-2.0
defaultContentType: application/json
channels:
  commands:
    address: '{prefix}.commands'
    description: Commands of at most 1 MiB. Each takes effect once, however often it is sent.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      command:
        $ref: '#/components/messages/command'
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy:
          - delete
          retention.ms: 1209600000
          max.message.bytes: 2097152
        bindingVersion: 0.5.0
  receipts:
    address: '{prefix}.receipts'
    description: A receipt for each command that was read, at least once.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      receipt:
        $ref: '#/components/messages/receipt'
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy:
          - delete
          retention.ms: 1209600000
          max.message.bytes: 8454144
        bindingVersion: 0.5.0
  events:
    address: '{prefix}.events'
    description: The ledger's log. A read_committed consumer sees each event once, `seq` rising in each partition.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      event:
        $ref: '#/components/messages/event'
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy:
          - delete
          retention.ms: -1
          max.message.bytes: 8454144
        bindingVersion: 0.5.0
  dead-letters:
    address: '{prefix}.dead-letters'
    description: Each record that was no valid command, with its bytes as they came, at least once.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      dead-letter:
        $ref: '#/components/messages/dead-letter'
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy:
          - delete
          retention.ms: 7776000000
          max.message.bytes: 8454144
        bindingVersion: 0.5.0
  balances:
    address: '{prefix}.balances'
    description: The latest balance of each account in each asset. Compacted.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      balance:
        $ref: '#/components/messages/balance'
    bindings:
      kafka:
        partitions: 12
        topicConfiguration:
          cleanup.policy:
          - compact
          max.message.bytes: 8454144
        bindingVersion: 0.5.0
  checkpoints:
    address: '{prefix}.checkpoints'
    description: Signed checkpoints of the ledger's history, in the format of c2sp.org/tlog-checkpoint.
    parameters:
      prefix:
        $ref: '#/components/parameters/prefix'
    messages:
      checkpoint:
        $ref: '#/components/messages/checkpoint'
    bindings:
      kafka:
        partitions: 1
        topicConfiguration:
          cleanup.policy:
          - delete
          retention.ms: -1
          max.message.bytes: 8454144
        bindingVersion: 0.5.0
operations:
  receive-commands:
    action: receive
    channel:
      $ref: '#/channels/commands'
    reply:
      channel:
        $ref: '#/channels/receipts'
  send-receipts:
    action: send
    channel:
      $ref: '#/channels/receipts'
  send-events:
    action: send
    channel:
      $ref: '#/channels/events'
  send-dead-letters:
    action: send
    channel:
      $ref: '#/channels/dead-letters'
  send-balances:
    action: send
    channel:
      $ref: '#/channels/balances'
  send-checkpoints:
    action: send
    channel:
      $ref: '#/channels/checkpoints'
components:
  parameters:
    prefix:
      description: KUATIA_TOPIC_PREFIX
      default: kuatia
  messages:
    command:
      payload:
        $ref: '#/components/schemas/CommandMessage'
      bindings:
        kafka:
          key:
            type: string
            description: The account that the command debits first, creates or changes, as it is written. Any key
              is safe.
          bindingVersion: 0.5.0
    receipt:
      payload:
        $ref: '#/components/schemas/ReceiptMessage'
      bindings:
        kafka:
          key:
            type: string
            description: The key of the command's record.
          bindingVersion: 0.5.0
    event:
      payload:
        $ref: '#/components/schemas/EventMessage'
      bindings:
        kafka:
          key:
            type: string
            description: The id of the event's first account. Empty if it has none.
          bindingVersion: 0.5.0
    dead-letter:
      contentType: application/octet-stream
      headers:
        type: object
        properties:
          kuatia.error.code:
            type: string
            description: Always `invalid_command`.
          kuatia.error.field:
            type: string
            description: The field at fault, or `command` for the record as a whole.
          kuatia.error.message:
            type: string
            description: The field and the cause, for people.
          kuatia.origin.topic:
            type: string
            description: The topic that the record was read from.
          kuatia.origin.partition:
            type: string
            description: Its partition there, in decimal.
          kuatia.origin.offset:
            type: string
            description: Its offset there, in decimal.
          kuatia.truncated:
            type: string
            description: 'Only on a dead letter that was cut: the bytes that its value had, in decimal.'
      payload:
        type: string
        format: binary
      bindings:
        kafka:
          key:
            type: string
            description: The key of the unusable record.
          bindingVersion: 0.5.0
    balance:
      payload:
        $ref: '#/components/schemas/BalanceMessage'
      bindings:
        kafka:
          key:
            type: string
            description: '`<account>:<asset>`'
          bindingVersion: 0.5.0
    checkpoint:
      contentType: text/plain; charset=utf-8
      payload:
        type: string
      bindings:
        kafka:
          key:
            type: string
            description: The checkpoint's origin, which is its first line.
          bindingVersion: 0.5.0
  schemas:
    CommandMessage:
      title: CommandMessage
      oneOf:
      - $ref: '#/components/schemas/CreateAccountMessage'
      - $ref: '#/components/schemas/CreateBookMessage'
      - $ref: '#/components/schemas/CommitMessage'
      - $ref: '#/components/schemas/CommitEnvelopeMessage'
      - $ref: '#/components/schemas/ReverseMessage'
      - $ref: '#/components/schemas/ConsolidateMessage'
      - $ref: '#/components/schemas/FreezeMessage'
      - $ref: '#/components/schemas/UnfreezeMessage'
      - $ref: '#/components/schemas/CloseMessage'
      - $ref: '#/components/schemas/SagaMessage'
      - $ref: '#/components/schemas/HoldMessage'
      - $ref: '#/components/schemas/CaptureMessage'
      - $ref: '#/components/schemas/AdjustHoldMessage'
      - $ref: '#/components/schemas/VoidMessage'
      - $ref: '#/components/schemas/RefundMessage'
      - $ref: '#/components/schemas/SweepMessage'
      - $ref: '#/components/schemas/SetFloorMessage'
      - $ref: '#/components/schemas/CreateAssetMessage'
      - $ref: '#/components/schemas/DescribeAssetMessage'
      - $ref: '#/components/schemas/ClosePeriodMessage'
    AccountFields:
      additionalProperties: false
      anyOf:
      - properties:
          id:
            not:
              type: 'null'
        required:
        - id
      - properties:
          name:
            not:
              type: 'null'
        required:
        - name
      description: A new account, with an `id`, a `name` or both. `floor` goes with `capped_overdraft` alone.
      else:
        properties:
          floor:
            type: 'null'
      if:
        properties:
          policy:
            const: capped_overdraft
      properties:
        id:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: Leave it out, and the ledger chooses one. The receipt tells which.
        policy:
          $ref: '#/components/schemas/PolicyKind'
          description: How low the balance may go.
        floor:
          anyOf:
          - $comment: From -170141183460469231731687303715884105728 to 0.
            maximum: 0
            pattern: ^(-[0-9]+|0+)$
            type:
            - string
            - integer
          - type: 'null'
          description: The lowest balance allowed, in each asset.
        flags:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: Your own flags. Only bits 8 to 31 may be set.
        book:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: Only a label.
        user_data:
          anyOf:
          - $ref: '#/components/schemas/UserDataFields'
          - type: 'null'
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
        name:
          anyOf:
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
          - type: 'null'
          description: Unique in the ledger, and never changed.
      required:
      - policy
      then:
        properties:
          floor:
            not:
              type: 'null'
        required:
        - floor
      title: AccountFields
      type: object
    AdjustHoldMessage:
      additionalProperties: false
      description: Gives an open hold a new total, captures included, or a new deadline, or both.
      properties:
        type:
          const: adjust_hold
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        hold:
          description: The `command_id` that placed the hold.
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
          - type: 'null'
          description: The hold's first payer, for use as the key. Another account gets `hold_not_found`.
        amount:
          anyOf:
          - $comment: From 0 to 170141183460469231731687303715884105727.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: The new total, captures included.
        amounts:
          anyOf:
          - items:
              $comment: From 0 to 170141183460469231731687303715884105727.
              minimum: 0
              pattern: ^-?[0-9]+$
              type:
              - string
              - integer
            maxItems: 1000
            type: array
          - type: 'null'
          description: In place of `amount`, one figure for each leg of the hold.
        expires_in_s:
          anyOf:
          - $comment: From 1 to 4294967295.
            maximum: 4294967295
            minimum: 1
            pattern: ^0*[1-9][0-9]*$
            type:
            - string
            - integer
          - type: 'null'
          description: A new deadline, in seconds from this command's commit.
      required:
      - type
      - command_id
      - hold
      title: AdjustHoldMessage
      type: object
    AssetFields:
      additionalProperties: false
      description: A new asset. Its amounts count units of 10 to the minus `decimals`.
      properties:
        id:
          $comment: From 0 to 4294967295.
          maximum: 4294967295
          minimum: 0
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
        code:
          $comment: A registered asset's code.
          pattern: ^[A-Z][A-Z0-9]{1,15}$
          type: string
        decimals:
          $comment: From 0 to 38.
          maximum: 38
          minimum: 0
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
      required:
      - id
      - code
      - decimals
      title: AssetFields
      type: object
    BookFields:
      additionalProperties: false
      description: A new book. A restriction that is left out or empty restricts nothing.
      properties:
        id:
          $comment: From -9223372036854775808 to 9223372036854775807.
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
        name:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        allowed_assets:
          anyOf:
          - items:
              anyOf:
              - $comment: From 0 to 4294967295.
                maximum: 4294967295
                minimum: 0
                pattern: ^-?[0-9]+$
                type:
                - string
                - integer
              - $comment: A registered asset's code.
                pattern: ^[A-Z][A-Z0-9]{1,15}$
                type: string
            type: array
          - type: 'null'
          description: The only assets that its transfers may move.
        allowed_flags:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: Admits each account that has any of these flags. Only bits 8 to 31.
        allowed_accounts:
          anyOf:
          - items:
              anyOf:
              - $comment: From -9223372036854775808 to 9223372036854775807.
                pattern: ^-?[0-9]+$
                type:
                - string
                - integer
              - $comment: An account's name. It must not read as a number.
                allOf:
                - pattern: '[A-Za-z:]'
                maxLength: 255
                not:
                  pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
                pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
                type: string
            type: array
          - type: 'null'
          description: Admits these accounts, whatever their flags.
      required:
      - id
      - name
      title: BookFields
      type: object
    CaptureMessage:
      additionalProperties: false
      description: Pays part of a hold, or all that remains of it.
      properties:
        type:
          const: capture
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        hold:
          description: The `command_id` that placed the hold.
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
          - type: 'null'
          description: The hold's first payer, for use as the key. Another account gets `hold_not_found`.
        amount:
          anyOf:
          - $comment: From 1 to 170141183460469231731687303715884105727.
            minimum: 1
            pattern: ^0*[1-9][0-9]*$
            type:
            - string
            - integer
          - type: 'null'
          description: What to pay. The default is all that remains.
        amounts:
          anyOf:
          - items:
              $comment: From 0 to 170141183460469231731687303715884105727.
              minimum: 0
              pattern: ^-?[0-9]+$
              type:
              - string
              - integer
            maxItems: 1000
            type: array
          - type: 'null'
          description: In place of `amount`, one figure for each leg of the hold.
        final:
          anyOf:
          - type: boolean
          - type: 'null'
          description: Whether to release the rest.
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
          description: Added to the hold's metadata.
        effective_at:
          anyOf:
          - format: date-time
            pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
            type: string
          - type: 'null'
      required:
      - type
      - command_id
      - hold
      title: CaptureMessage
      type: object
    CloseMessage:
      additionalProperties: false
      description: Closes an account for good. It must have no live postings and no open holds.
      properties:
        type:
          const: close
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
      required:
      - type
      - command_id
      - account
      title: CloseMessage
      type: object
    ClosePeriodMessage:
      additionalProperties: false
      description: From now on, effective times earlier than `before` are refused.
      properties:
        type:
          const: close_period
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        before:
          format: date-time
          pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
          type: string
      required:
      - type
      - command_id
      - before
      title: ClosePeriodMessage
      type: object
    CommitEnvelopeMessage:
      additionalProperties: false
      description: Commits an envelope. Without a `command_id`, the envelope's own ID serves as one.
      properties:
        type:
          const: commit_envelope
          type: string
        command_id:
          anyOf:
          - maxLength: 128
            minLength: 1
            pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
            type: string
          - type: 'null'
        envelope:
          $ref: '#/components/schemas/EnvelopeFields'
      required:
      - type
      - envelope
      title: CommitEnvelopeMessage
      type: object
    CommitMessage:
      additionalProperties: false
      description: 'Commits one transfer: all of its movements, or none.'
      properties:
        type:
          const: commit
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        movements:
          items:
            oneOf:
            - $ref: '#/components/schemas/PayMovement'
            - $ref: '#/components/schemas/DepositMovement'
            - $ref: '#/components/schemas/WithdrawMovement'
            - $ref: '#/components/schemas/RawMovement'
            - $ref: '#/components/schemas/SplitMovement'
          maxItems: 1000
          type: array
        book:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
        user_data:
          anyOf:
          - $ref: '#/components/schemas/UserDataFields'
          - type: 'null'
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
        effective_at:
          anyOf:
          - format: date-time
            pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
            type: string
          - type: 'null'
      required:
      - type
      - command_id
      - movements
      title: CommitMessage
      type: object
    ConsolidateMessage:
      additionalProperties: false
      description: Merges an account's live postings of one asset. No balance changes.
      properties:
        type:
          const: consolidate
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
      required:
      - type
      - command_id
      - account
      - asset
      title: ConsolidateMessage
      type: object
    CreateAccountMessage:
      additionalProperties: false
      description: Opens an account.
      properties:
        type:
          const: create_account
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          $ref: '#/components/schemas/AccountFields'
      required:
      - type
      - command_id
      - account
      title: CreateAccountMessage
      type: object
    CreateAssetMessage:
      additionalProperties: false
      description: Registers an asset, for good. It may be in use already.
      properties:
        type:
          const: create_asset
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        asset:
          $ref: '#/components/schemas/AssetFields'
      required:
      - type
      - command_id
      - asset
      title: CreateAssetMessage
      type: object
    CreateBookMessage:
      additionalProperties: false
      description: Creates a book, which restricts the assets and accounts of the transfers that name it.
      properties:
        type:
          const: create_book
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        book:
          $ref: '#/components/schemas/BookFields'
      required:
      - type
      - command_id
      - book
      title: CreateBookMessage
      type: object
    DepositMovement:
      additionalProperties: false
      description: Brings a positive amount into the ledger. The `external` account goes down by as much.
      properties:
        kind:
          const: deposit
          type: string
        to:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
        amount:
          $comment: From 1 to 170141183460469231731687303715884105727.
          minimum: 1
          pattern: ^0*[1-9][0-9]*$
          type:
          - string
          - integer
        external:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
      required:
      - kind
      - to
      - asset
      - amount
      - external
      title: DepositMovement
      type: object
    DescribeAssetMessage:
      additionalProperties: false
      description: Changes nothing. Its receipt has the asset's id, code and decimals.
      properties:
        type:
          const: describe_asset
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
      required:
      - type
      - command_id
      - asset
      title: DescribeAssetMessage
      type: object
    EnvelopeFields:
      additionalProperties: false
      description: Exactly which postings a transfer spends and makes.
      properties:
        consumes:
          description: The postings to spend.
          items:
            $ref: '#/components/schemas/PostingIdFields'
          maxItems: 5000
          type: array
        creates:
          description: The postings to make.
          items:
            $ref: '#/components/schemas/NewPostingFields'
          maxItems: 5000
          type: array
        account_snapshots:
          anyOf:
          - items:
              $ref: '#/components/schemas/SnapshotFields'
            type: array
          - type: 'null'
          description: If you give none, the ledger pins the current versions.
        book:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
        user_data:
          anyOf:
          - $ref: '#/components/schemas/UserDataFields'
          - type: 'null'
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
      required:
      - consumes
      - creates
      title: EnvelopeFields
      type: object
    FreezeMessage:
      additionalProperties: false
      description: Freezes an account, so that it can neither pay nor receive.
      properties:
        type:
          const: freeze
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
      required:
      - type
      - command_id
      - account
      title: FreezeMessage
      type: object
    HoldMessage:
      additionalProperties: false
      description: Sets aside what its movements would pay, whole or not at all. Its `command_id` is the hold's
        id.
      properties:
        type:
          const: hold
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        movements:
          description: Only `pay`, `withdraw` and `split`.
          items:
            oneOf:
            - $ref: '#/components/schemas/PayMovement'
            - $ref: '#/components/schemas/WithdrawMovement'
            - $ref: '#/components/schemas/SplitMovement'
          maxItems: 1000
          type: array
        expires_in_s:
          anyOf:
          - $comment: From 1 to 4294967295.
            maximum: 4294967295
            minimum: 1
            pattern: ^0*[1-9][0-9]*$
            type:
            - string
            - integer
          - type: 'null'
          description: Release what is left after so many seconds.
        book:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
        user_data:
          anyOf:
          - $ref: '#/components/schemas/UserDataFields'
          - type: 'null'
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
      required:
      - type
      - command_id
      - movements
      title: HoldMessage
      type: object
    NewPostingFields:
      additionalProperties: false
      description: A posting to create. `payer` is a label.
      properties:
        owner:
          $comment: From -9223372036854775808 to 9223372036854775807.
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
        asset:
          $comment: From 0 to 4294967295.
          maximum: 4294967295
          minimum: 0
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
        value:
          $comment: From -170141183460469231731687303715884105728 to 170141183460469231731687303715884105727.
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
        payer:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
      required:
      - owner
      - asset
      - value
      title: NewPostingFields
      type: object
    PayMovement:
      additionalProperties: false
      description: Moves a positive amount between two accounts.
      properties:
        kind:
          const: pay
          type: string
        from:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        to:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
        amount:
          $comment: From 1 to 170141183460469231731687303715884105727.
          minimum: 1
          pattern: ^0*[1-9][0-9]*$
          type:
          - string
          - integer
      required:
      - kind
      - from
      - to
      - asset
      - amount
      title: PayMovement
      type: object
    PolicyKind:
      description: The five policies, in the order of their canonical tags.
      enum:
      - no_overdraft
      - capped_overdraft
      - uncapped_overdraft
      - system
      - external
      title: PolicyKind
      type: string
    PostingIdFields:
      additionalProperties: false
      description: The transfer that created a posting, and the posting's place in its `creates`.
      properties:
        transfer:
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
        index:
          $comment: From 0 to 65535.
          maximum: 65535
          minimum: 0
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
      required:
      - transfer
      - index
      title: PostingIdFields
      type: object
    RawMovement:
      additionalProperties: false
      description: Like `pay`, but the amount may have any sign.
      properties:
        kind:
          const: movement
          type: string
        from:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        to:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
        amount:
          $comment: From -170141183460469231731687303715884105728 to 170141183460469231731687303715884105727.
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
      required:
      - kind
      - from
      - to
      - asset
      - amount
      title: RawMovement
      type: object
    RefundMessage:
      additionalProperties: false
      description: Gives back part of a transfer, or all that remains of it. Give either `of` or `transfer_id`.
      properties:
        type:
          const: refund
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        of:
          anyOf:
          - maxLength: 128
            minLength: 1
            pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
            type: string
          - type: 'null'
          description: The `command_id` that made the transfer.
        transfer_id:
          anyOf:
          - maxLength: 64
            minLength: 64
            pattern: ^[0-9a-fA-F]{64}$
            type: string
          - type: 'null'
          description: In place of `of`, the transfer's id.
        amount:
          anyOf:
          - $comment: From 1 to 170141183460469231731687303715884105727.
            minimum: 1
            pattern: ^0*[1-9][0-9]*$
            type:
            - string
            - integer
          - type: 'null'
          description: What to give back. The default is all that remains.
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
        effective_at:
          anyOf:
          - format: date-time
            pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
            type: string
          - type: 'null'
      required:
      - type
      - command_id
      title: RefundMessage
      type: object
    ReverseMessage:
      additionalProperties: false
      description: Undoes a transfer, once. The mode is `exact` unless it is given.
      properties:
        type:
          const: reverse
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        transfer_id:
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
        mode:
          anyOf:
          - $ref: '#/components/schemas/ReverseMode'
          - type: 'null'
      required:
      - type
      - command_id
      - transfer_id
      title: ReverseMessage
      type: object
    ReverseMode:
      description: '`EXACT` spends the very postings that a transfer made; `VALUE` pays its net changes back.'
      enum:
      - exact
      - value
      title: ReverseMode
      type: string
    SagaMessage:
      additionalProperties: false
      description: Commits each step as a transfer of its own. If one is rejected, the earlier ones are reversed.
      properties:
        type:
          const: saga
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        steps:
          items:
            oneOf:
            - $ref: '#/components/schemas/PayMovement'
            - $ref: '#/components/schemas/DepositMovement'
            - $ref: '#/components/schemas/WithdrawMovement'
            - $ref: '#/components/schemas/RawMovement'
            - $ref: '#/components/schemas/SplitMovement'
          maxItems: 100
          minItems: 1
          type: array
      required:
      - type
      - command_id
      - steps
      title: SagaMessage
      type: object
    SetFloorMessage:
      additionalProperties: false
      description: Gives an account with a capped overdraft a new floor.
      properties:
        type:
          const: set_floor
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        floor:
          $comment: From -170141183460469231731687303715884105728 to 0.
          maximum: 0
          pattern: ^(-[0-9]+|0+)$
          type:
          - string
          - integer
      required:
      - type
      - command_id
      - account
      - floor
      title: SetFloorMessage
      type: object
    ShareFields:
      additionalProperties: false
      description: 'One payee''s part of a split: a fixed `amount`, or else a `weight` for its part of the rest.'
      properties:
        to:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        amount:
          anyOf:
          - $comment: From 0 to 170141183460469231731687303715884105727.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: A fixed amount, which comes off first.
        weight:
          anyOf:
          - $comment: From 0 to 170141183460469231731687303715884105727.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: In place of `amount`, a weight from 0 to 2^127 - 1.
      required:
      - to
      title: ShareFields
      type: object
    SnapshotFields:
      additionalProperties: false
      description: The version that an account must still be at.
      properties:
        account:
          $comment: From -9223372036854775808 to 9223372036854775807.
          pattern: ^-?[0-9]+$
          type:
          - string
          - integer
        snapshot_id:
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
      required:
      - account
      - snapshot_id
      title: SnapshotFields
      type: object
    SplitMovement:
      additionalProperties: false
      description: Divides a positive amount among several payees, to the last unit.
      properties:
        kind:
          const: split
          type: string
        from:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
        amount:
          $comment: From 1 to 170141183460469231731687303715884105727.
          minimum: 1
          pattern: ^0*[1-9][0-9]*$
          type:
          - string
          - integer
        shares:
          items:
            $ref: '#/components/schemas/ShareFields'
          maxItems: 1000
          minItems: 1
          type: array
      required:
      - kind
      - from
      - asset
      - amount
      - shares
      title: SplitMovement
      type: object
    SweepMessage:
      additionalProperties: false
      description: Pays out what an account has available. Give either `to` or `external`.
      properties:
        type:
          const: sweep
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        from:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        to:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
          - type: 'null'
          description: The account that receives.
        external:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
          - type: 'null'
          description: In place of `to`, the account to withdraw to.
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
        keep:
          anyOf:
          - $comment: From 0 to 170141183460469231731687303715884105727.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: Leave so much available.
        max:
          anyOf:
          - $comment: From 0 to 170141183460469231731687303715884105727.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
          description: Pay no more than this. If absent or null, there is no limit.
        book:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
        user_data:
          anyOf:
          - $ref: '#/components/schemas/UserDataFields'
          - type: 'null'
        metadata:
          anyOf:
          - $comment: At most 65536 bytes, keys and decoded values together.
            additionalProperties:
              oneOf:
              - type: string
              - additionalProperties: false
                properties:
                  base64:
                    contentEncoding: base64
                    type: string
                required:
                - base64
                type: object
            propertyNames:
              not:
                pattern: ^kuatia\.
            type: object
          - type: 'null'
        effective_at:
          anyOf:
          - format: date-time
            pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
            type: string
          - type: 'null'
      required:
      - type
      - command_id
      - from
      - asset
      title: SweepMessage
      type: object
    UnfreezeMessage:
      additionalProperties: false
      description: Lets a frozen account pay and receive again.
      properties:
        type:
          const: unfreeze
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
      required:
      - type
      - command_id
      - account
      title: UnfreezeMessage
      type: object
    UserDataFields:
      additionalProperties: false
      description: Three unsigned numbers that the ledger stores and never acts on.
      properties:
        d128:
          anyOf:
          - $comment: From 0 to 340282366920938463463374607431768211455.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
        d64:
          anyOf:
          - $comment: From 0 to 18446744073709551615.
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
        d32:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - type: 'null'
      title: UserDataFields
      type: object
    VoidMessage:
      additionalProperties: false
      description: Ends a hold, and releases what is left of it.
      properties:
        type:
          const: void
          type: string
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        hold:
          description: The `command_id` that placed the hold.
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        account:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
          - type: 'null'
          description: The hold's first payer, for use as the key. Another account gets `hold_not_found`.
      required:
      - type
      - command_id
      - hold
      title: VoidMessage
      type: object
    WithdrawMovement:
      additionalProperties: false
      description: Sends a positive amount out of the ledger. The `external` account goes up by as much.
      properties:
        kind:
          const: withdraw
          type: string
        from:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
        asset:
          anyOf:
          - $comment: From 0 to 4294967295.
            maximum: 4294967295
            minimum: 0
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: A registered asset's code.
            pattern: ^[A-Z][A-Z0-9]{1,15}$
            type: string
        amount:
          $comment: From 1 to 170141183460469231731687303715884105727.
          minimum: 1
          pattern: ^0*[1-9][0-9]*$
          type:
          - string
          - integer
        external:
          anyOf:
          - $comment: From -9223372036854775808 to 9223372036854775807.
            pattern: ^-?[0-9]+$
            type:
            - string
            - integer
          - $comment: An account's name. It must not read as a number.
            allOf:
            - pattern: '[A-Za-z:]'
            maxLength: 255
            not:
              pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
            pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
            type: string
      required:
      - kind
      - from
      - asset
      - amount
      - external
      title: WithdrawMovement
      type: object
    ReceiptMessage:
      title: ReceiptMessage
      description: The answer to one record of the commands topic.
      properties:
        command_id:
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        status:
          enum:
          - committed
          - rejected
          type: string
        transfer_id:
          description: The transfer that the command made, if it made one.
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
        transfer_ids:
          description: A saga's transfers; after `compensation_failed`, those that still stand.
          items:
            maxLength: 64
            minLength: 64
            pattern: ^[0-9a-fA-F]{64}$
            type: string
          type: array
        amount:
          $comment: From -3138550867693340381917894711603833208051177722232017256448 to 3138550867693340381917894711603833208051177722232017256447.
          description: What a capture, a refund or a sweep moved, if that was of one asset.
          pattern: ^-?[0-9]+$
          type: string
        duplicate:
          description: Whether the outcome was settled before this record was read.
          type: boolean
        error:
          $ref: '#/components/schemas/ReceiptError'
          description: Present if the command was rejected.
        partition:
          $comment: From 0 to 9223372036854775807.
          description: The partition of the record that this receipt answers.
          minimum: 0
          type: integer
        offset:
          $comment: From 0 to 9223372036854775807.
          description: The offset of the record that this receipt answers.
          minimum: 0
          type: integer
        account:
          $comment: From -9223372036854775808 to 9223372036854775807.
          description: The id of a new account that has a name.
          pattern: ^-?[0-9]+$
          type: string
        name:
          $comment: An account's name. It must not read as a number.
          allOf:
          - pattern: '[A-Za-z:]'
          description: The name of that account.
          maxLength: 255
          not:
            pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
          pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
          type: string
        asset:
          $ref: '#/components/schemas/RegisteredAsset'
          description: The asset of a `create_asset` or a `describe_asset`.
      required:
      - command_id
      - status
      - duplicate
      - partition
      - offset
      type: object
    ReceiptError:
      additionalProperties: true
      description: Why a command was rejected. Each code adds detail fields of its own.
      properties:
        code:
          description: Names the rule that was broken. Programs should act on this.
          type: string
        message:
          description: The cause, for people. Its wording may change between releases.
          type: string
      required:
      - code
      - message
      title: ReceiptError
      type: object
    RegisteredAsset:
      description: An asset's id, code and decimals. Amounts on the wire count its minor units.
      properties:
        id:
          $comment: From 0 to 4294967295.
          maximum: 4294967295
          minimum: 0
          type: integer
        code:
          $comment: A registered asset's code.
          pattern: ^[A-Z][A-Z0-9]{1,15}$
          type: string
        decimals:
          $comment: From 0 to 38.
          maximum: 38
          minimum: 0
          type: integer
      required:
      - id
      - code
      - decimals
      title: RegisteredAsset
      type: object
    EventMessage:
      title: EventMessage
      description: 'One entry of the log: a transfer, an account''s version, a change of a hold, an asset or a closing.'
      properties:
        seq:
          $comment: From 0 to 9223372036854775807.
          description: The event's number in the whole log. It starts at 1 and has no gaps.
          minimum: 0
          type: integer
        timestamp:
          $comment: From 0 to 9223372036854775807.
          description: 'When it was recorded: Unix milliseconds, by PostgreSQL''s clock. It never falls.'
          minimum: 0
          type: integer
        type:
          anyOf:
          - $ref: '#/components/schemas/EventType'
          - type: string
          description: A later release may add types. Pass over those that you do not know.
        transfer_id:
          description: 'Of `transfer_committed`: the transfer''s id.'
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
        deltas:
          description: 'Of `transfer_committed`: the net change to each account and asset, ascending. It can be
            zero.'
          items:
            $ref: '#/components/schemas/EventDelta'
          type: array
        account:
          $comment: From -9223372036854775808 to 9223372036854775807.
          description: Of the account events. Of the hold events, the hold's first payer.
          pattern: ^-?[0-9]+$
          type: string
        version:
          $comment: From 0 to 9223372036854775807.
          description: 'Of the account events: the new version.'
          minimum: 0
          type: integer
        hold:
          description: Of the hold events, and of a capture's `transfer_committed`.
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        held_deltas:
          description: 'Beside `hold`: what the event adds to what is held. Empty if only the deadline changed.'
          items:
            $ref: '#/components/schemas/EventDelta'
          type: array
        command_id:
          description: The command that made it. An expiry has none.
          maxLength: 128
          minLength: 1
          pattern: ^[^\u0000-\u001f\u007f-\u009f]*$
          type: string
        name:
          $comment: An account's name. It must not read as a number.
          allOf:
          - pattern: '[A-Za-z:]'
          description: The name of `account`, if it has one.
          maxLength: 255
          not:
            pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
          pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
          type: string
        policy:
          $ref: '#/components/schemas/PolicyKind'
          description: 'Of the account events: the account''s policy.'
        effective_at:
          description: 'Of `transfer_committed`: when it counts in the books.'
          format: date-time
          pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
          type: string
        book:
          $comment: From -9223372036854775808 to 9223372036854775807.
          description: Of `transfer_committed`, unless it is the default book.
          pattern: ^-?[0-9]+$
          type: string
        user_data:
          $ref: '#/components/schemas/EventUserData'
          description: Of `transfer_committed`, unless it is all zero.
        metadata:
          $comment: At most 65536 bytes, keys and decoded values together.
          additionalProperties:
            oneOf:
            - type: string
            - additionalProperties: false
              properties:
                base64:
                  contentEncoding: base64
                  type: string
              required:
              - base64
              type: object
          description: 'Of `transfer_committed`: the user''s entries, if there are any.'
          propertyNames:
            not:
              pattern: ^kuatia\.
          type: object
        reverses:
          description: The transfer that this one reverses.
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
        refunds:
          description: The transfer that this one refunds.
          maxLength: 64
          minLength: 64
          pattern: ^[0-9a-fA-F]{64}$
          type: string
        asset:
          $ref: '#/components/schemas/RegisteredAsset'
          description: Of `asset_created`.
        before:
          description: 'Of `period_closed`: nothing new can take effect earlier.'
          format: date-time
          pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])$
          type: string
      required:
      - seq
      - timestamp
      - type
      type: object
    EventDelta:
      description: An event's net effect on one balance, or on what is held of it.
      properties:
        account:
          $comment: From -9223372036854775808 to 9223372036854775807.
          pattern: ^-?[0-9]+$
          type: string
        asset:
          $comment: From 0 to 4294967295.
          maximum: 4294967295
          minimum: 0
          type: integer
        amount:
          $comment: From -170141183460469231731687303715884105728 to 170141183460469231731687303715884105727.
          pattern: ^-?[0-9]+$
          type: string
        name:
          $comment: An account's name. It must not read as a number.
          allOf:
          - pattern: '[A-Za-z:]'
          description: The account's name, if it has one.
          maxLength: 255
          not:
            pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
          pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
          type: string
      required:
      - account
      - asset
      - amount
      title: EventDelta
      type: object
    EventType:
      description: What an event reports.
      enum:
      - transfer_committed
      - account_created
      - account_frozen
      - account_unfrozen
      - account_closed
      - account_updated
      - hold_placed
      - hold_adjusted
      - hold_voided
      - hold_expired
      - asset_created
      - period_closed
      title: EventType
      type: string
    EventUserData:
      description: The three numbers that a transfer's command gave.
      properties:
        d128:
          $comment: From 0 to 340282366920938463463374607431768211455.
          pattern: ^-?[0-9]+$
          type: string
        d64:
          $comment: From 0 to 18446744073709551615.
          pattern: ^-?[0-9]+$
          type: string
        d32:
          $comment: From 0 to 4294967295.
          maximum: 4294967295
          minimum: 0
          type: integer
      required:
      - d128
      - d64
      - d32
      title: EventUserData
      type: object
    BalanceMessage:
      title: BalanceMessage
      description: The balance of one account in one asset, as far as the view has read the events.
      properties:
        account:
          $comment: From -9223372036854775808 to 9223372036854775807.
          pattern: ^-?[0-9]+$
          type: string
        asset:
          $comment: From 0 to 4294967295.
          maximum: 4294967295
          minimum: 0
          type: integer
        balance:
          $comment: From -3138550867693340381917894711603833208051177722232017256448 to 3138550867693340381917894711603833208051177722232017256447.
          pattern: ^-?[0-9]+$
          type: string
        held:
          $comment: From -3138550867693340381917894711603833208051177722232017256448 to 3138550867693340381917894711603833208051177722232017256447.
          description: What the account's open holds may still take.
          pattern: ^-?[0-9]+$
          type: string
        available:
          $comment: From -3138550867693340381917894711603833208051177722232017256448 to 3138550867693340381917894711603833208051177722232017256447.
          description: The balance, less what is held.
          pattern: ^-?[0-9]+$
          type: string
        name:
          $comment: An account's name. It must not read as a number.
          allOf:
          - pattern: '[A-Za-z:]'
          description: The account's name, if it has one.
          maxLength: 255
          not:
            pattern: ^[+-]?([_.]*[0-9][0-9_.]*[eE][+-]?[0-9_]+|0[xX][0-9a-fA-F]{1,16})$
          pattern: ^[A-Za-z0-9_.@+-]+(:[A-Za-z0-9_.@+-]+)*$
          type: string
      required:
      - account
      - asset
      - balance
      type: object

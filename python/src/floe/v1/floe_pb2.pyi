from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
KEY_TYPE_INTEGER: KeyType
KEY_TYPE_TEXT: KeyType
KEY_TYPE_UNSPECIFIED: KeyType
OUTCOME_ABSENT: Outcome
OUTCOME_FOUND: Outcome
OUTCOME_FULL: Outcome
OUTCOME_PUT: Outcome
OUTCOME_REMOVED: Outcome
OUTCOME_UNSPECIFIED: Outcome
SCHEME_CUCKOO: Scheme
SCHEME_ICEBERG: Scheme
SCHEME_UNSPECIFIED: Scheme
VALUE_TYPE_COUNT: ValueType
VALUE_TYPE_GIVEN: ValueType
VALUE_TYPE_ID: ValueType
VALUE_TYPE_UNSPECIFIED: ValueType

class BackupRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class BackupResponse(_message.Message):
    __slots__ = ["data"]
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class BusyTimes(_message.Message):
    __slots__ = ["dispatcher_seconds", "engine_seconds", "network_seconds"]
    DISPATCHER_SECONDS_FIELD_NUMBER: _ClassVar[int]
    ENGINE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    NETWORK_SECONDS_FIELD_NUMBER: _ClassVar[int]
    dispatcher_seconds: float
    engine_seconds: float
    network_seconds: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, network_seconds: _Optional[_Iterable[float]] = ..., dispatcher_seconds: _Optional[float] = ..., engine_seconds: _Optional[float] = ...) -> None: ...

class ClearSetRequest(_message.Message):
    __slots__ = ["set"]
    SET_FIELD_NUMBER: _ClassVar[int]
    set: SetRef
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ...) -> None: ...

class ClearSetResponse(_message.Message):
    __slots__ = ["set"]
    SET_FIELD_NUMBER: _ClassVar[int]
    set: SetInfo
    def __init__(self, set: _Optional[_Union[SetInfo, _Mapping]] = ...) -> None: ...

class CreateSetRequest(_message.Message):
    __slots__ = ["name", "spec"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    name: str
    spec: SetSpec
    def __init__(self, name: _Optional[str] = ..., spec: _Optional[_Union[SetSpec, _Mapping]] = ...) -> None: ...

class CreateSetResponse(_message.Message):
    __slots__ = ["set"]
    SET_FIELD_NUMBER: _ClassVar[int]
    set: SetInfo
    def __init__(self, set: _Optional[_Union[SetInfo, _Mapping]] = ...) -> None: ...

class DropSetRequest(_message.Message):
    __slots__ = ["set"]
    SET_FIELD_NUMBER: _ClassVar[int]
    set: SetRef
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ...) -> None: ...

class DropSetResponse(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ExportRequest(_message.Message):
    __slots__ = ["set"]
    SET_FIELD_NUMBER: _ClassVar[int]
    set: SetRef
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ...) -> None: ...

class ExportResponse(_message.Message):
    __slots__ = ["keys", "values"]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    keys: Keys
    values: Values
    def __init__(self, keys: _Optional[_Union[Keys, _Mapping]] = ..., values: _Optional[_Union[Values, _Mapping]] = ...) -> None: ...

class FindOrPutRequest(_message.Message):
    __slots__ = ["keys", "request_id", "set", "values"]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    keys: Keys
    request_id: RequestId
    set: SetRef
    values: Values
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ..., keys: _Optional[_Union[Keys, _Mapping]] = ..., request_id: _Optional[_Union[RequestId, _Mapping]] = ..., values: _Optional[_Union[Values, _Mapping]] = ...) -> None: ...

class FindOrPutResponse(_message.Message):
    __slots__ = ["outcomes", "values"]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    outcomes: Outcomes
    values: Values
    def __init__(self, outcomes: _Optional[_Union[Outcomes, _Mapping]] = ..., values: _Optional[_Union[Values, _Mapping]] = ...) -> None: ...

class FindRequest(_message.Message):
    __slots__ = ["keys", "set"]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    keys: Keys
    set: SetRef
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ..., keys: _Optional[_Union[Keys, _Mapping]] = ...) -> None: ...

class FindResponse(_message.Message):
    __slots__ = ["outcomes", "values"]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    outcomes: Outcomes
    values: Values
    def __init__(self, outcomes: _Optional[_Union[Outcomes, _Mapping]] = ..., values: _Optional[_Union[Values, _Mapping]] = ...) -> None: ...

class GetServerRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class GetServerResponse(_message.Message):
    __slots__ = ["busy", "device", "durable", "engine", "max_lanes", "max_request_keys", "retry_window_seconds", "version"]
    BUSY_FIELD_NUMBER: _ClassVar[int]
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    DURABLE_FIELD_NUMBER: _ClassVar[int]
    ENGINE_FIELD_NUMBER: _ClassVar[int]
    MAX_LANES_FIELD_NUMBER: _ClassVar[int]
    MAX_REQUEST_KEYS_FIELD_NUMBER: _ClassVar[int]
    RETRY_WINDOW_SECONDS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    busy: BusyTimes
    device: str
    durable: bool
    engine: str
    max_lanes: int
    max_request_keys: int
    retry_window_seconds: int
    version: str
    def __init__(self, version: _Optional[str] = ..., engine: _Optional[str] = ..., device: _Optional[str] = ..., durable: bool = ..., max_request_keys: _Optional[int] = ..., retry_window_seconds: _Optional[int] = ..., busy: _Optional[_Union[BusyTimes, _Mapping]] = ..., max_lanes: _Optional[int] = ...) -> None: ...

class GetSetRequest(_message.Message):
    __slots__ = ["set", "shard_labels"]
    SET_FIELD_NUMBER: _ClassVar[int]
    SHARD_LABELS_FIELD_NUMBER: _ClassVar[int]
    set: SetRef
    shard_labels: bool
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ..., shard_labels: bool = ...) -> None: ...

class GetSetResponse(_message.Message):
    __slots__ = ["set"]
    SET_FIELD_NUMBER: _ClassVar[int]
    set: SetInfo
    def __init__(self, set: _Optional[_Union[SetInfo, _Mapping]] = ...) -> None: ...

class Keys(_message.Message):
    __slots__ = ["packed", "packed_key_bytes", "texts", "values"]
    PACKED_FIELD_NUMBER: _ClassVar[int]
    PACKED_KEY_BYTES_FIELD_NUMBER: _ClassVar[int]
    TEXTS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    packed: bytes
    packed_key_bytes: int
    texts: _containers.RepeatedScalarFieldContainer[bytes]
    values: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, values: _Optional[_Iterable[int]] = ..., packed: _Optional[bytes] = ..., packed_key_bytes: _Optional[int] = ..., texts: _Optional[_Iterable[bytes]] = ...) -> None: ...

class ListSetsRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ListSetsResponse(_message.Message):
    __slots__ = ["sets"]
    SETS_FIELD_NUMBER: _ClassVar[int]
    sets: _containers.RepeatedCompositeFieldContainer[SetInfo]
    def __init__(self, sets: _Optional[_Iterable[_Union[SetInfo, _Mapping]]] = ...) -> None: ...

class Outcomes(_message.Message):
    __slots__ = ["packed", "values"]
    PACKED_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    packed: bytes
    values: _containers.RepeatedScalarFieldContainer[Outcome]
    def __init__(self, values: _Optional[_Iterable[_Union[Outcome, str]]] = ..., packed: _Optional[bytes] = ...) -> None: ...

class PipelineRequest(_message.Message):
    __slots__ = ["find", "find_or_put", "put", "remove"]
    FIND_FIELD_NUMBER: _ClassVar[int]
    FIND_OR_PUT_FIELD_NUMBER: _ClassVar[int]
    PUT_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    find: FindRequest
    find_or_put: FindOrPutRequest
    put: PutRequest
    remove: RemoveRequest
    def __init__(self, find: _Optional[_Union[FindRequest, _Mapping]] = ..., put: _Optional[_Union[PutRequest, _Mapping]] = ..., find_or_put: _Optional[_Union[FindOrPutRequest, _Mapping]] = ..., remove: _Optional[_Union[RemoveRequest, _Mapping]] = ...) -> None: ...

class PipelineResponse(_message.Message):
    __slots__ = ["find", "find_or_put", "put", "remove"]
    FIND_FIELD_NUMBER: _ClassVar[int]
    FIND_OR_PUT_FIELD_NUMBER: _ClassVar[int]
    PUT_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    find: FindResponse
    find_or_put: FindOrPutResponse
    put: PutResponse
    remove: RemoveResponse
    def __init__(self, find: _Optional[_Union[FindResponse, _Mapping]] = ..., put: _Optional[_Union[PutResponse, _Mapping]] = ..., find_or_put: _Optional[_Union[FindOrPutResponse, _Mapping]] = ..., remove: _Optional[_Union[RemoveResponse, _Mapping]] = ...) -> None: ...

class PutRequest(_message.Message):
    __slots__ = ["keys", "replace", "request_id", "set", "values"]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    keys: Keys
    replace: bool
    request_id: RequestId
    set: SetRef
    values: Values
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ..., keys: _Optional[_Union[Keys, _Mapping]] = ..., request_id: _Optional[_Union[RequestId, _Mapping]] = ..., values: _Optional[_Union[Values, _Mapping]] = ..., replace: bool = ...) -> None: ...

class PutResponse(_message.Message):
    __slots__ = ["found_count", "full_indices", "put_count"]
    FOUND_COUNT_FIELD_NUMBER: _ClassVar[int]
    FULL_INDICES_FIELD_NUMBER: _ClassVar[int]
    PUT_COUNT_FIELD_NUMBER: _ClassVar[int]
    found_count: int
    full_indices: _containers.RepeatedScalarFieldContainer[int]
    put_count: int
    def __init__(self, put_count: _Optional[int] = ..., found_count: _Optional[int] = ..., full_indices: _Optional[_Iterable[int]] = ...) -> None: ...

class RemoveRequest(_message.Message):
    __slots__ = ["keys", "request_id", "set"]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    keys: Keys
    request_id: RequestId
    set: SetRef
    def __init__(self, set: _Optional[_Union[SetRef, _Mapping]] = ..., keys: _Optional[_Union[Keys, _Mapping]] = ..., request_id: _Optional[_Union[RequestId, _Mapping]] = ...) -> None: ...

class RemoveResponse(_message.Message):
    __slots__ = ["outcomes"]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    outcomes: Outcomes
    def __init__(self, outcomes: _Optional[_Union[Outcomes, _Mapping]] = ...) -> None: ...

class RequestId(_message.Message):
    __slots__ = ["client", "received_below", "sequence"]
    CLIENT_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_BELOW_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    client: bytes
    received_below: int
    sequence: int
    def __init__(self, client: _Optional[bytes] = ..., sequence: _Optional[int] = ..., received_below: _Optional[int] = ...) -> None: ...

class SetInfo(_message.Message):
    __slots__ = ["growth_blocked_by", "id", "memory_bytes", "name", "primary_slot_bits", "secondary_slot_bits", "size", "slots", "spec"]
    GROWTH_BLOCKED_BY_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    PRIMARY_SLOT_BITS_FIELD_NUMBER: _ClassVar[int]
    SECONDARY_SLOT_BITS_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    growth_blocked_by: str
    id: int
    memory_bytes: int
    name: str
    primary_slot_bits: int
    secondary_slot_bits: int
    size: int
    slots: int
    spec: SetSpec
    def __init__(self, name: _Optional[str] = ..., id: _Optional[int] = ..., spec: _Optional[_Union[SetSpec, _Mapping]] = ..., size: _Optional[int] = ..., slots: _Optional[int] = ..., memory_bytes: _Optional[int] = ..., primary_slot_bits: _Optional[int] = ..., secondary_slot_bits: _Optional[int] = ..., growth_blocked_by: _Optional[str] = ...) -> None: ...

class SetRef(_message.Message):
    __slots__ = ["id", "name"]
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    id: int
    name: str
    def __init__(self, name: _Optional[str] = ..., id: _Optional[int] = ...) -> None: ...

class SetSpec(_message.Message):
    __slots__ = ["bucket_slots", "capacity", "expire_after_seconds", "fixed", "generations", "key_bits", "key_type", "labels", "scheme", "shard", "value_bits", "value_type"]
    class LabelsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    BUCKET_SLOTS_FIELD_NUMBER: _ClassVar[int]
    CAPACITY_FIELD_NUMBER: _ClassVar[int]
    EXPIRE_AFTER_SECONDS_FIELD_NUMBER: _ClassVar[int]
    FIXED_FIELD_NUMBER: _ClassVar[int]
    GENERATIONS_FIELD_NUMBER: _ClassVar[int]
    KEY_BITS_FIELD_NUMBER: _ClassVar[int]
    KEY_TYPE_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    SCHEME_FIELD_NUMBER: _ClassVar[int]
    SHARD_FIELD_NUMBER: _ClassVar[int]
    VALUE_BITS_FIELD_NUMBER: _ClassVar[int]
    VALUE_TYPE_FIELD_NUMBER: _ClassVar[int]
    bucket_slots: int
    capacity: int
    expire_after_seconds: int
    fixed: bool
    generations: int
    key_bits: int
    key_type: KeyType
    labels: _containers.ScalarMap[str, str]
    scheme: Scheme
    shard: Shard
    value_bits: int
    value_type: ValueType
    def __init__(self, key_bits: _Optional[int] = ..., capacity: _Optional[int] = ..., fixed: bool = ..., key_type: _Optional[_Union[KeyType, str]] = ..., scheme: _Optional[_Union[Scheme, str]] = ..., bucket_slots: _Optional[int] = ..., shard: _Optional[_Union[Shard, _Mapping]] = ..., expire_after_seconds: _Optional[int] = ..., generations: _Optional[int] = ..., value_type: _Optional[_Union[ValueType, str]] = ..., value_bits: _Optional[int] = ..., labels: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Shard(_message.Message):
    __slots__ = ["count", "group_id", "index"]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    GROUP_ID_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    count: int
    group_id: int
    index: int
    def __init__(self, index: _Optional[int] = ..., count: _Optional[int] = ..., group_id: _Optional[int] = ...) -> None: ...

class Values(_message.Message):
    __slots__ = ["packed", "packed_value_bytes", "values"]
    PACKED_FIELD_NUMBER: _ClassVar[int]
    PACKED_VALUE_BYTES_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    packed: bytes
    packed_value_bytes: int
    values: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, values: _Optional[_Iterable[int]] = ..., packed: _Optional[bytes] = ..., packed_value_bytes: _Optional[int] = ...) -> None: ...

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class ValueType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class KeyType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Scheme(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

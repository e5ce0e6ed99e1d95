# Without the engine's fields, which nothing here reads.
uint32 id
string type
string rolename
CarlaEgoVehicleInfoWheel[] wheels
float32 mass

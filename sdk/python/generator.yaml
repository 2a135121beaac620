project_name_override: sojourn-client
package_name_override: sojourn_client
literal_enums: true
# ruff runs once, after sdk/python_client.py has made its changes.
post_hooks: []
class_overrides:
  # As it was released, when `vary` took nothing but these names.
  DimensionRequestVaryType0: {class_name: DimensionRequestVary, module_name: dimension_request_vary}
